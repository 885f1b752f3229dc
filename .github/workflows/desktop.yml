name: Desktop

on: [push, pull_request]

permissions:
  contents: read

jobs:
  package:
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, macos-latest, ubuntu-22.04]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 22
          cache: npm
      # On the oldest Ubuntu and from source, so that SQLite needs no newer C library than users have.
      - run: npm ci
        env:
          npm_config_build_from_source: ${{ runner.os == 'Linux' }}
      - name: Fetch Electron's binary
        run: node --print "require('electron')"

      - name: Smoke test
        if: runner.os != 'Linux'
        run: npx vitest run test/main/smoke.test.ts
      - name: Smoke test on a virtual display
        if: runner.os == 'Linux'
        run: xvfb-run npx vitest run test/main/smoke.test.ts

      # A deb must name a home page.
      - run:
          npx electron-builder --publish never --config.extraMetadata.homepage=${{ github.server_url
          }}/${{ github.repository }}
        env:
          CSC_IDENTITY_AUTO_DISCOVERY: 'false'
      - uses: actions/upload-artifact@v4
        with:
          name: furrow-${{ runner.os }}
          if-no-files-found: error
          path: |
            release/*.exe
            release/*.dmg
            release/*.AppImage
            release/*.deb
