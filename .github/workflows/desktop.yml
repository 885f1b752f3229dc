name: Desktop

on: [push, pull_request]

env:
  FURROW_NEEDS_ELECTRON: 'true'

permissions:
  contents: read

jobs:
  quick-tests:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: windows-latest, node: '22' }
          - { os: macos-latest, node: '22' }
          - { os: ubuntu-latest, node: 'lts/*' }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: ${{ matrix.node }}
          check-latest: true
          cache: npm
      - run: npm ci
      - run: npm run test:quick

  package:
    strategy:
      fail-fast: false
      matrix:
        # Each Mac builds for itself, because SQLite is not compiled again for another processor.
        os: [windows-latest, macos-latest, macos-15-intel, ubuntu-22.04]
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
      - name: Smoke test on a virtual display, with a keyring
        if: runner.os == 'Linux'
        env:
          XDG_CURRENT_DESKTOP: GNOME
        run: |
          sudo apt-get update -qq && sudo apt-get install -qq gnome-keyring
          dbus-run-session -- sh -c 'printf test | gnome-keyring-daemon --unlock --components=secrets &&
            xvfb-run npx vitest run test/main/smoke.test.ts'

      # A deb must name a home page.
      - run:
          npx electron-builder --publish never --config.extraMetadata.homepage=${{ github.server_url
          }}/${{ github.repository }}
        env:
          CSC_IDENTITY_AUTO_DISCOVERY: 'false'
      - uses: actions/upload-artifact@v4
        with:
          name: furrow-${{ runner.os }}-${{ runner.arch }}
          if-no-files-found: error
          path: |
            release/*.exe
            release/*.dmg
            release/*.AppImage
            release/*.deb
