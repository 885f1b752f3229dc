/** Packs the real app.asar, and runs its main process against the stand-in for Electron. */
import { execFile } from 'node:child_process';
import { copyFileSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { extractAll, listPackage } from '@electron/asar';
import { expect } from 'vitest';
import { ROOT } from '../../scripts/workspace.js';
import { driver } from './browser.ts';
import { startProgram } from './processes.ts';
import { eventually, scratchFolder } from './scratch.ts';

/** electron-builder takes a stub for Electron's binary, as long as it has no fuses to set in it. */
export async function packApp(folder) {
  const electronDist = join(folder, 'electron');
  mkdirSync(join(electronDist, 'resources'), { recursive: true });
  writeFileSync(join(electronDist, 'electron'), '', { mode: 0o755 });
  const configuration = join(folder, 'builder.json');
  const overrides = {
    electronDist,
    electronFuses: null,
    directories: { output: join(folder, 'release') },
  };
  writeFileSync(
    configuration,
    JSON.stringify({ extends: join(ROOT, 'electron-builder.yml'), ...overrides }),
  );
  await promisify(execFile)(
    process.execPath,
    [
      'node_modules/electron-builder/cli.js',
      '--linux',
      '--x64',
      '--dir',
      '--config',
      configuration,
    ],
    {
      cwd: ROOT,
      env: { ...process.env, NO_UPDATE_NOTIFIER: '1' },
    },
  );

  const asar = join(folder, 'release/linux-unpacked/resources/app.asar');
  const root = join(folder, 'app');
  extractAll(asar, root);
  const standIn = join(root, 'node_modules/electron');
  mkdirSync(standIn);
  writeFileSync(join(standIn, 'package.json'), '{ "type": "module", "main": "index.js" }');
  copyFileSync(new URL('electron-stand-in.js', import.meta.url), join(standIn, 'index.js'));
  writeFileSync(
    join(root, 'node_modules/original-fs.js'),
    'module.exports = globalThis.originalFs;',
  );
  return { root, files: listPackage(asar, { isPack: false }) };
}

export function startDesktop({ root }, folder, { args = [], ...world } = {}) {
  const { main } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  const system = new URL('system-stand-in.js', import.meta.url).href;
  const cwd = scratchFolder();
  const running = startProgram(
    process.execPath,
    ['--import', system, join(root, main), '--profile', folder, ...args],
    {
      cwd,
      stdio: ['pipe', 'pipe', 'pipe', 'ipc'],
      env: { STAND_IN: JSON.stringify(world), XDG_CONFIG_HOME: join(folder, 'config') },
    },
  );
  const calls = [];
  const answers = new Map();
  running.child.on('message', ({ call, id, result }) =>
    call ? calls.push(call) : answers.get(id)?.(result),
  );
  const tell = (message) => running.child.send(message, () => undefined);

  const desktop = {
    exited: running.exited,
    downloads: join(cwd, 'downloads'),
    /** The arguments of each call of that name so far. */
    callsOf: (name) => calls.filter(([each]) => each === name).map(([, ...rest]) => rest),
    expectCall: (name, ...given) =>
      eventually(() => expect(desktop.callsOf(name), running.stderr).toContainEqual(given)),
    ready: () => desktop.expectCall('window.loadFile', expect.any(String)).then(() => desktop),
    /** Runs a function inside the main process, with the stand-in's parts. */
    run: (work, argument?) =>
      new Promise((resolve) => {
        const id = answers.size + 1;
        answers.set(id, resolve);
        tell({ id, source: String(work), argument });
      }),
    quit() {
      tell({ source: String(({ app }) => app.quit()) });
      return running.exited;
    },

    /** Shows the window's page in Chromium, from file:, under the built preload script. */
    async showIn(page) {
      const [[{ webPreferences }]] = desktop.callsOf('BrowserWindow');
      const fromPage = ({ window: { webContents } }, [channel, frame]) =>
        webContents.ipc.emit(channel, { senderFrame: webContents.mainFrame }, frame);
      await page.exposeFunction('toMain', (...argument) =>
        tell({ source: String(fromPage), argument }),
      );
      await page.addInitScript(
        `(${sandbox})((require) => { ${readFileSync(webPreferences.preload, 'utf8')} })`,
      );
      running.child.on(
        'message',
        ({ toPage }) =>
          toPage &&
          void Promise.allSettled([page.evaluate((sent) => globalThis.fromMain(...sent), toPage)]),
      );
      await page.goto(pathToFileURL(desktop.callsOf('window.loadFile')[0][0]).href);
      return driver(page);
    },
  };
  return desktop;
}

/** Runs in the page. A sandboxed preload script can require Electron, and nothing else. */
function sandbox(preload) {
  const electron = {
    contextBridge: { exposeInMainWorld: (name, value) => (globalThis[name] = value) },
    ipcRenderer: {
      send: globalThis.toMain,
      on: (name, listener) =>
        (globalThis.fromMain = (channel, frame) => channel === name && listener({}, frame)),
    },
  };
  preload((name) => ({ electron })[name]);
}
