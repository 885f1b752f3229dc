import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { _electron } from 'playwright-core';
import { expect, onTestFinished, test } from 'vitest';
import { TRANSPORTS } from '../../app/api/model/network.ts';
import { ROOT } from '../../scripts/workspace.js';
import { messageOf } from '../support/amending.ts';
import { driver, startBrowser } from '../support/browser.ts';
import { digestOf, randomFile, sendFile } from '../support/files.ts';
import { openProfile, startRelay } from '../support/in-process.ts';
import { startLoopbackProxy } from '../support/loopback-proxy.ts';
import { profileAt } from '../support/processes.ts';
import { eventually, scratchFolder } from '../support/scratch.ts';

/** Looked for on disk, because asking the package for the path would start a download. */
function findElectron() {
  const folder = join(ROOT, 'node_modules/electron');
  const note = join(folder, 'path.txt');
  const path = existsSync(note) && join(folder, 'dist', readFileSync(note, 'utf8').trim());
  return path && existsSync(path) ? path : undefined;
}

function needsElectron(context) {
  if (findElectron()) return;
  if (process.env.FURROW_NEEDS_ELECTRON) throw new Error('There is no Electron binary.');
  console.warn(`Skipped "${context.task.name}". There is no Electron binary.`);
  context.skip('There is no Electron binary.');
}

async function launch(folder, downloads = scratchFolder()) {
  const app = await _electron.launch({
    executablePath: findElectron(),
    chromiumSandbox: true,
    args: [ROOT, '--profile', folder],
    env: { ...process.env, FURROW_DOWNLOADS: downloads },
  });
  onTestFinished(() => Promise.allSettled([app.close()]));
  return { close: () => app.close(), ...driver(await app.firstWindow()) };
}

/** Nobody is there to close the dialog about Windows's firewall. */
function newProfile() {
  const folder = scratchFolder();
  mkdirSync(join(folder, 'electron'));
  writeFileSync(join(folder, 'electron/shell.json'), '{ "hasExplainedFirewall": true }');
  return folder;
}

test('the real Electron window is isolated, and talks to Echo', async (context) => {
  needsElectron(context);
  const you = await launch(newProfile());
  await you.press(/^Try it alone/);
  await you.see('I am a second Furrow');
  await you.write('ping');
  await you.expectTexts([expect.any(String), 'ping', 'ping']);
  expect(
    await you.page.evaluate(() => [typeof globalThis.require, typeof globalThis.process]),
  ).toEqual(['undefined', 'undefined']);
});

/** Electron has its own TLS, sockets and file system, so each is used once. */
async function joinAndUseEverything(start, folder) {
  const relay = await startRelay();
  const [bob] = await relay.team(['Bob'], { allowsDirectLinks: true });
  const downloads = scratchFolder();
  const ann = await start(folder, downloads);
  await ann.press(/^Join a team/);
  await ann.fill('Invitation', (await relay.store.invite('Ann')).invitation);
  await ann.press('Join');
  await ann.press(/^Bob/);
  const guest = await openProfile(folder);

  // The two transports that exist only through a proxy get one.
  const proxy = await startLoopbackProxy();
  const saved = await guest.call('network.get');
  await guest.call('preferences.set', { allowsDirectLinks: false });
  for (const transport of TRANSPORTS) {
    const kind = { 'secure-tunnel': 'http', socks5: 'socks5' }[transport];
    const route = kind
      ? { mode: 'manual', proxy: { kind, host: '127.0.0.1', port: proxy } }
      : { mode: 'none' };
    await guest.call('network.set', { ...saved, ...route, transports: [transport] });
    await guest.expectConnection({ transport });
    await ann.write(transport);
    await messageOf(bob, guest, transport);
  }

  await guest.call('network.set', saved);
  await guest.call('preferences.set', { allowsDirectLinks: true });
  await ann.write('direct link');
  await guest.expectAbout(bob, { isDirect: true });
  const original = randomFile(2_500_000);
  await sendFile(bob, guest, original, 'notes.asar');
  await ann.press('Save to Downloads');
  await ann.see('Saved as');
  expect(digestOf(join(downloads, 'notes.asar'))).toBe(digestOf(original));
  await guest.api.close();
  await ann.close();
}

test('the real Electron window joins, writes over every transport, links directly, saves a file, and uses the keyring', async (context) => {
  needsElectron(context);
  const folder = newProfile();
  await joinAndUseEverything(launch, folder);
  // On Windows, the keyring is used from the second start, and read at the third.
  for (let starts = 0; starts < 2; starts++) {
    const again = await launch(folder);
    await again.see('Connected to');
    await again.close();
  }
  await expect(openProfile(folder)).rejects.toThrow(/only the Furrow app can unlock/);
});

test('the same steps pass in Chromium, so that a failure in the window is the window’s', async (context) => {
  const { newPage } = await startBrowser(context);
  await joinAndUseEverything(async (folder, downloads) => {
    const server = profileAt(folder).start(['ui', '--no-open'], { FURROW_DOWNLOADS: downloads });
    await eventually(() => expect(server.lines(), server.stderr).not.toEqual([]));
    const page = await newPage();
    await page.goto(server.lines()[0]);
    return { close: () => page.close(), ...driver(page) };
  }, newProfile());
});
