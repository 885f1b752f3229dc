import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startBrowser } from '../support/browser.ts';
import { packApp, startDesktop } from '../support/desktop.ts';
import { digestOf, randomFile, sendFile } from '../support/files.ts';
import { startRelay } from '../support/in-process.ts';
import { needsKerberosPackage } from '../support/kerberos.ts';
import { relayBehindFirewall } from '../support/middleboxes.ts';
import { profileAt } from '../support/processes.ts';
import { eventually, scratchFolder } from '../support/scratch.ts';

const folder = mkdtempSync(join(tmpdir(), 'furrow-test-'));
let app;
beforeAll(async () => void (app = await packApp(folder)), 180_000);
afterAll(() => rmSync(folder, { recursive: true, force: true }));

const SYSTEMS = ['linux', 'win32', 'darwin'];
const newFolder = () => join(scratchFolder(), 'profile');
const click = ({ world }, [menu, label, checked]) =>
  void world[menu].find((item) => item.label === label).click({ checked });

/** Ann in the desktop app, and Bob online. */
async function annAndBob(platform, relay?) {
  const { alice: ann, bob } = await (relay ?? (await startRelay())).pair();
  await ann.api.close();
  const desktop = startDesktop(app, ann.folder, { platform });
  await Promise.all([desktop.expectCall('tray.setToolTip', 'Furrow: Available'), bob.goOnline()]);
  return { ann, bob, desktop };
}

test('the archive has the app, and nothing that only building it needs', () => {
  expect(app.files).toEqual(
    expect.arrayContaining(['/resources/icon.png', '/node_modules/quickjs-wasi/quickjs.wasm']),
  );
  const unwanted =
    /^\/(app|main|renderer|test)\/|node_modules\/(node-gyp|tar|undici|vite|electron)\/|sqlite3\/(deps|src)\/|\.[oa]$/;
  expect(app.files.filter((path) => unwanted.test(path))).toEqual([]);
});

test('the archive has the optional packages that sign in to a proxy, without their sources', (context) => {
  needsKerberosPackage(context);
  expect(
    app.files.filter((path) => /(kerberos|win-sso)\/.*\.(node|cc)$/.test(path)).sort(),
  ).toEqual([
    '/node_modules/kerberos/build/Release/kerberos.node',
    '/node_modules/win-sso/prebuilds/win32-ia32/win-sso.node',
    '/node_modules/win-sso/prebuilds/win32-x64/win-sso.node',
  ]);
});

test('a link joins once confirmed, the page sends a message, and a notification opens the answer', async (context) => {
  const { newPage } = await startBrowser(context);
  const relay = await startRelay();
  const [bob, carol] = [
    await (await relay.join('Bob')).goOnline(),
    await (await relay.join('Carol')).goOnline(),
  ];
  const { invitation } = await relay.store.invite('Ann');
  const desktop = await startDesktop(app, newFolder(), {
    args: [invitation, '--profile', '/nowhere'],
  }).ready();
  await desktop.expectCall(
    'dialog.showMessageBox',
    null,
    expect.objectContaining({ message: 'Join the team at 127.0.0.1?', defaultId: 0 }),
  );
  const ann = await desktop.showIn(await newPage());
  await ann.see('Welcome to Furrow');
  expect(await ann.page.evaluate(() => Object.keys(globalThis.furrow))).toEqual([
    'send',
    'onFrame',
  ]);

  await desktop.run(({ app, world }, link) => {
    world.answer = 1;
    app.emit('second-instance', {}, ['furrow', link]);
  }, invitation);
  await ann.press(/^Bob/);
  await ann.write('From the packaged app');
  await ann.see('Delivered');
  const me = await bob.call('contacts.find', { name: 'Ann', prefer: [] });
  await bob.expectHistory({ me }, 'text', ['From the packaged app']);

  await carol.send({ me }, '<b>Lunch</b> & coffee?');
  await desktop.expectCall('notification.show', {
    title: 'Carol',
    body: '&lt;b&gt;Lunch&lt;/b&gt; &amp; coffee?',
  });
  await desktop.expectCall('app.setBadgeCount', 1);
  await desktop.run(({ world }) => world.notifications.at(-1).emit('click'));
  await ann.expectTexts(['<b>Lunch</b> & coffee?']);
  await desktop.expectCall('notification.close');
  await eventually(() => expect(desktop.callsOf('app.setBadgeCount').at(-1)).toEqual([0]));
  await desktop.run(click, ['menu', 'Settings…']);
  await ann.see('Send read receipts');
  expect(await desktop.quit()).toBe(0);
  expect(desktop.callsOf('app.exit')).toEqual([]);
});

test.for(SYSTEMS)(
  'the page is sandboxed, and can neither leave, open a window, nor get a permission (%s)',
  async (platform) => {
    const desktop = await startDesktop(app, newFolder(), { platform }).ready();
    expect(desktop.callsOf('BrowserWindow')[0][0].webPreferences).toMatchObject({
      sandbox: true,
      contextIsolation: true,
      nodeIntegration: false,
    });
    const outcome = await desktop.run(({ world, window: { webContents }, isPrevented }) => {
      const granted = [];
      for (const name of [
        'media',
        'geolocation',
        'clipboard-read',
        'openExternal',
        'clipboard-sanitized-write',
      ]) {
        world.requestPermission(
          webContents,
          name,
          (isGranted) =>
            (isGranted || world.checkPermission(webContents, name)) && granted.push(name),
        );
      }
      const urls = [
        'https://example.com/a',
        'file:///etc/passwd',
        'smb://host/share',
        'https://bank.example@evil.example/',
      ];
      return {
        granted,
        isKept: isPrevented(webContents, 'will-navigate'),
        opened: urls.map((url) => world.onWindowOpen({ url }).action),
      };
    });
    expect(outcome).toEqual({
      granted: ['clipboard-sanitized-write'],
      isKept: true,
      opened: Array(4).fill('deny'),
    });
    expect(desktop.callsOf('shell.openExternal')).toEqual([['https://example.com/a']]);

    const answered = await desktop.run(({ window: { webContents } }) => {
      const closed = [];
      // A frame that isn't a command closes the channel, which shows whether it was listened to.
      for (const senderFrame of [null, { url: webContents.mainFrame.url }, webContents.mainFrame]) {
        webContents.ipc.emit('furrow:frame', { senderFrame }, 'nonsense');
        closed.push(webContents.ipc.listenerCount('furrow:frame') === 0);
      }
      return closed;
    });
    expect(answered).toEqual([false, false, true]);
  },
);

test.for(SYSTEMS)(
  'the tray sets presence, idling sets Away, and Do not disturb holds notifications back (%s)',
  async (platform) => {
    const { ann, bob, desktop } = await annAndBob(platform);
    const expectSeen = (fields) => bob.expectContacts([fields]);
    await desktop.run(({ world, powerMonitor }) =>
      powerMonitor.emit('lock-screen', (world.idleState = 'idle')),
    );
    await expectSeen({ online: true, availability: 'away' });

    await desktop.run(click, ['trayMenu', 'Do not disturb']);
    await expectSeen({ availability: 'busy' });
    await bob.send(ann, 'quiet');
    await desktop.expectCall('tray.setToolTip', 'Furrow: Do not disturb, 1 unread');
    await desktop.run(click, ['trayMenu', 'Appear offline']);
    await expectSeen({ online: false });
    await bob.send(ann, 'loud');
    await desktop.expectCall('notification.show', { title: 'Bob', body: 'loud' });
    expect(desktop.callsOf('notification.show')).toHaveLength(1);
    expect(desktop.callsOf('tray.setImage').filter(([path]) => !existsSync(path))).toEqual([]);
  },
);

test('waking up replaces a connection that died in its sleep', async () => {
  const { relay, firewall } = await relayBehindFirewall();
  const { desktop } = await annAndBob('linux', relay);
  firewall.seen = [];
  await desktop.run(({ powerMonitor }) => powerMonitor.emit('resume'));
  await eventually(() => expect(firewall.seen).toContain('sstp'));
});

test.for(SYSTEMS)(
  'closing hides the window, and its bounds come back on a display that exists (%s)',
  async (platform) => {
    const folder = newFolder();
    const first = await startDesktop(app, folder, { platform }).ready();
    const close = ({ window }) => [
      Object.assign(window, { bounds: { x: 4000, y: 50, width: 900, height: 700 } }).close(),
      window.isVisible(),
    ];
    expect(await first.run(close)).toEqual([false, false]);
    await first.run(({ app }) => app.emit('second-instance', {}, []));
    await eventually(async () =>
      expect(await first.run(({ window }) => window.isVisible())).toBe(true),
    );
    await first.run(click, ['menu', 'Keep Running When Closed', false]);
    await first.quit();

    const second = await startDesktop(app, folder, { args: ['--hidden'], platform }).ready();
    expect(second.callsOf('BrowserWindow')[0][0]).toMatchObject({
      x: 1020,
      y: 50,
      width: 900,
      height: 700,
    });
    expect(second.callsOf('window.show')).toEqual([]);
    expect(await second.run(({ window }) => window.close())).toBe(true);
  },
);

test('a second instance ends at once, and a quit ends even if the window refuses to close', async () => {
  const second = startDesktop(app, newFolder(), { isSecondInstance: true });
  expect([await second.exited, second.callsOf('BrowserWindow')]).toEqual([0, []]);

  const stuck = await startDesktop(app, newFolder()).ready();
  await stuck.run(({ window }) => void window.on('close', (event) => event.preventDefault()));
  expect([await stuck.quit(), stuck.callsOf('app.exit')]).toEqual([0, [[]]]);
});

test('starting at login writes an autostart entry, in which a path stays one argument', async () => {
  const folder = join(scratchFolder(), '100% "$mine"');
  const desktop = await startDesktop(app, folder).ready();
  const autostart = join(folder, 'config/autostart');
  await desktop.run(click, ['menu', 'Start at Login', true]);
  expect(readFileSync(join(autostart, readdirSync(autostart)[0]), 'utf8')).toContain(
    String.raw`/100%% \\"\\$mine\\"" "--hidden"`,
  );
  await desktop.run(click, ['menu', 'Start at Login', false]);
  expect(readdirSync(autostart)).toEqual([]);
});

test('keys and the proxy password go under the keyring, and a locked or another keyring resets nothing', async () => {
  const ann = await (await startRelay()).join('Ann');
  await ann.api.close();
  const cli = profileAt(ann.folder);
  await cli.succeed(['proxy', 'set', 'http://ann:hunter2@127.0.0.1:1']);
  const files = () =>
    readdirSync(ann.folder)
      .filter((name) => name.startsWith('profile.'))
      .map((name) => join(ann.folder, name));
  const secretsOnDisk = () =>
    ['hunter2', '"encryption"'].filter((secret) =>
      files().some((path) => readFileSync(path).includes(secret)),
    );

  await (await startDesktop(app, ann.folder, { keyring: 'none' }).ready()).quit();
  expect([secretsOnDisk().length, files().map((path) => statSync(path).mode & 0o077)]).toEqual([
    2,
    [0],
  ]);

  const protecting = await startDesktop(app, ann.folder, { keyring: 'gnome' }).ready();
  expect(secretsOnDisk()).toEqual([]);
  expect(await cli.succeed(['card'])).toBe(ann.me.card);
  await protecting.quit();
  expect(await cli.run(['card'])).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/only the Furrow app can unlock/),
  });

  const before = readFileSync(files()[0]);
  for (const [keyring, answer, relaunches] of [
    ['locked', 0, 1],
    ['kwallet', 1, 0],
  ]) {
    const locked = startDesktop(app, ann.folder, { keyring, answer });
    await locked.exited;
    expect(locked.callsOf('dialog.showMessageBox')).toMatchObject([
      [{ buttons: ['Try again', 'Quit'] }],
    ]);
    expect([locked.callsOf('app.relaunch').length, locked.callsOf('BrowserWindow')]).toEqual([
      relaunches,
      [],
    ]);
  }
  expect(readFileSync(files()[0]).equals(before)).toBe(true);
  await startDesktop(app, ann.folder, { keyring: 'gnome' }).ready();
  expect([await cli.succeed(['card']), (await cli.json(['proxy'])).hasPassword]).toEqual([
    ann.me.card,
    true,
  ]);
});

test.for([
  ['win32', ':Zone.Identifier', /^\[ZoneTransfer\]\r\nZoneId=3\r\n$/],
  ['darwin', ':com.apple.quarantine', /^0081;[\da-f]{8};Furrow;$/],
])(
  'a file named like an archive is received, saved with the mark of a download, and shown in its folder (%s)',
  async ([platform, suffix, mark], context) => {
    const { newPage } = await startBrowser(context);
    const { ann, bob, desktop } = await annAndBob(platform);
    const page = await desktop.showIn(await newPage());
    await page.press(/^Bob/);
    const original = randomFile(100);
    await sendFile(bob, ann, original, 'notes.asar');
    await page.press('Save to Downloads');
    await page.see('Saved as');
    const chosen = join(scratchFolder(), 'mine.asar');
    await desktop.run(({ world }, path) => (world.saveAs = path), chosen);
    await page.press('Save As…');
    await page.see('mine.asar');
    for (const path of [join(desktop.downloads, 'notes.asar'), chosen]) {
      expect(digestOf(path)).toBe(digestOf(original));
      expect(readFileSync(path + suffix, 'utf8')).toMatch(mark);
    }
    await page.press('Show in Folder');
    await desktop.expectCall('shell.showItemInFolder', chosen);

    // The parts that load on demand must also load from file:.
    await page.press('Insert an emoji');
    await page.press('thumbs up');
  },
);

test('on Windows, the firewall is explained first and once, and an unread message shows while the window is closed and after', async () => {
  const { ann, bob, desktop } = await annAndBob('win32');
  expect(desktop.callsOf('dialog.showMessageBox')).toMatchObject([
    [{ message: expect.stringContaining('accept connections') }],
  ]);
  await desktop.run(({ window }) => window.close());
  await bob.send(ann, 'Hello');
  await desktop.expectCall('tray.setImage', expect.stringContaining('available-unread.png'));
  expect(await desktop.run(({ world }) => world.overlay)).toBe(null);
  await desktop.run(({ app }) => app.emit('second-instance', {}, []));
  await eventually(async () =>
    expect(await desktop.run(({ world }) => world.overlay)).toContain('unread.png'),
  );
  await desktop.quit();
  const again = await startDesktop(app, ann.folder, { platform: 'win32' }).ready();
  expect(again.callsOf('dialog.showMessageBox')).toEqual([]);
});

test('on Windows, starting at login works with spaces in both paths', async () => {
  const folder = join(scratchFolder(), 'my profile');
  const first = await startDesktop(app, folder, { platform: 'win32' }).ready();
  await first.run(click, ['menu', 'Start at Login', true]);
  const loginItems = await first.run(({ world }) => world.loginItems);
  expect(Object.values(loginItems)).toEqual([
    String.raw`"C:\Program Files\Furrow\Furrow.exe" "--profile=${folder}" --hidden`,
  ]);
  await first.quit();
  const second = await startDesktop(app, folder, { platform: 'win32', loginItems }).ready();
  expect(
    await second.run(
      ({ world }) => world.menu.find(({ label }) => label === 'Start at Login').checked,
    ),
  ).toBe(true);
});

test('Help opens a log that has no text or secret, and a right click offers what suits its place', async () => {
  const { ann, bob, desktop } = await annAndBob('linux');
  await bob.send(ann, 'swordfish');
  await desktop.expectCall('app.setBadgeCount', 1);
  await profileAt(ann.folder).succeed([
    'proxy',
    'set',
    'http://ann:hunter2@127.0.0.1:1',
    '--proxy-only',
  ]);
  await desktop.run(click, ['menu', 'Open Log']);
  const path = join(ann.folder, 'electron/furrow.log');
  await desktop.expectCall('shell.openPath', path);
  await eventually(() =>
    expect(readFileSync(path, 'utf8')).toMatch(/starting[^]*online by[^]*127\.0\.0\.1:1\b/),
  );
  expect(readFileSync(path, 'utf8')).not.toMatch(/swordfish|hunter2/);

  const offeredAt = (place) =>
    desktop.run(({ window, world }, given) => {
      window.webContents.emit(
        'context-menu',
        {},
        { selectionText: '', linkURL: '', editFlags: {}, dictionarySuggestions: [], ...given },
      );
      return world.popup.flatMap(({ label, role }) => label ?? role ?? []);
    }, place);
  expect(await offeredAt({ isEditable: true })).toContain('paste');
  expect(await offeredAt({ mediaType: 'image', selectionText: 'a' })).toEqual([
    'copy',
    'Copy Picture',
  ]);
});

test('quitting with files that wait asks first, and staying keeps the app running', async () => {
  const desktop = await startDesktop(app, newFolder()).ready();
  const mayLeave = (answer) =>
    desktop.run(({ app, world, window, isPrevented }, given) => {
      world.answer = given;
      app.emit('before-quit');
      return isPrevented(window.webContents, 'will-prevent-unload');
    }, answer);
  expect(await mayLeave(0)).toBe(false);
  expect(await desktop.run(({ window }) => window.close())).toBe(false);
  expect(await mayLeave(1)).toBe(true);
});
