appId: app.furrow.Furrow
directories:
  buildResources: resources
  output: release
publish: null

files:
  - dist/**
  - resources/icon.png
  - resources/tray/**
  - '!dist/.inputs'
  # What sqlite3 needs only to be built.
  - '!**/node_modules/{node-gyp,tar,undici,prebuild-install,node-addon-api}/**'
  - '!**/node_modules/sqlite3/{deps,src}/**'
  - '!**/node_modules/sqlite3/build/{deps,Release/obj*,Release/.deps}/**'
  - '!**/node_modules/sqlite3/build/Release/*.a'
  # The same for the optional packages, with which Furrow signs in to a proxy as the logged-in user.
  - '!**/node_modules/{kerberos,win-sso}/src/**'
  - '!**/node_modules/kerberos/build/{node_modules,Release/obj*,Release/.deps}/**'
  - '!**/node_modules/{@npmcli,cacache,cross-spawn,encoding,glob,jackspeak,make-fetch-happen,nopt,path-scurry,ssri}/**'
asarUnpack: '**/*.node'
# The native packages use N-API, so the binaries that Node has also serve Electron.
npmRebuild: false

electronFuses:
  runAsNode: false
  enableNodeOptionsEnvironmentVariable: false
  enableNodeCliInspectArguments: false
  enableEmbeddedAsarIntegrityValidation: true
  onlyLoadAppFromAsar: true
  # The page is loaded from file:, inside the archive, which Electron reads only with this on.
  grantFileProtocolExtraPrivileges: true
  resetAdHocDarwinSignature: true

protocols:
  - name: Furrow invitation or contact card
    schemes: [furrow]

win:
  target: nsis

mac:
  target: dmg
  artifactName: ${productName}-${version}-${arch}.${ext}
  category: public.app-category.social-networking
  entitlements: resources/entitlements.mac.plist
  entitlementsInherit: resources/entitlements.mac.plist
  extendInfo:
    NSLocalNetworkUsageDescription:
      Furrow connects to your team's relay, which may be on your network.

linux:
  target: [AppImage, deb]
  category: Network;InstantMessaging
  executableName: furrow-desktop
  maintainer: The Furrow project
  synopsis: A team messenger that gets through

# The default is --no-sandbox.
appImage:
  executableArgs: []
