/** Electron's main process: it runs the client, and shows the renderer in a window. */
import { mkdirSync } from 'node:fs';
import { app, dialog } from 'electron';
import { messageOf } from '../app/api/carriers/carrier.ts';
import { PRODUCT_VERSION } from '../app/runtime/product.ts';
import { explainFirewall } from './firewall.ts';
import { harden } from './hardening.ts';
import { launch, linkIn } from './launch.ts';
import { followLink } from './links.ts';
import { log, logConnections } from './log-file.ts';
import { installMenu } from './menu.ts';
import { notifyOfMessages } from './notifications.ts';
import { openProfile } from './open-profile.ts';
import { watchPower } from './power.ts';
import { quitCleanly } from './quit.ts';
import { ShellSettings } from './shell-settings.ts';
import { showInTray } from './tray.ts';
import { MainWindow } from './window.ts';
import { restoreWindowsKey } from './windows-key.ts';

/** Must match `appId` in electron-builder.yml, or Windows shows no notifications. */
const APP_ID = 'app.furrow.Furrow';

let isQuitting = false;

async function start(): Promise<((link?: string) => void) | undefined> {
  await app.whenReady();
  harden();
  log.info(
    { version: PRODUCT_VERSION, platform: process.platform, electron: process.versions.electron },
    'starting',
  );
  useDesktopDownloads();
  const settings = new ShellSettings(launch.shellFolder);
  await explainFirewall(settings);
  const profile = await openProfile(launch.profileFolder);
  if (!profile) return undefined;
  quitCleanly(() => profile.close());

  logConnections(profile);
  const window = new MainWindow(profile, settings);
  installMenu(window, settings);
  showInTray(profile, window);
  notifyOfMessages(profile, window);
  await window.load();
  // scripts/start.js waits for this.
  if (process.env.FURROW_WHEN_UP) process.stderr.write(`${process.env.FURROW_WHEN_UP}\n`);
  await profile.call('connection.start');
  watchPower(profile);
  return (link) => {
    window.show();
    if (link) void followLink(link, profile, window);
  };
}

/** The desktop knows where the user has moved that folder. It fails if there is none. */
function useDesktopDownloads(): void {
  try {
    process.env.FURROW_DOWNLOADS ||= app.getPath('downloads');
  } catch (error) {
    log.warn(error, 'cannot find the folder for downloads');
  }
}

function run(): void {
  mkdirSync(launch.shellFolder, { recursive: true, mode: 0o700 });
  app.setPath('userData', launch.shellFolder);
  if (!app.requestSingleInstanceLock()) {
    app.quit();
    return;
  }
  app.once('before-quit', () => (isQuitting = true));
  if (process.platform === 'win32') {
    restoreWindowsKey();
    app.setAppUserModelId(APP_ID);
  }
  if (app.isPackaged) app.setAsDefaultProtocolClient('furrow');

  // Not awaited at the top level: Electron becomes ready only after this module has finished loading.
  const started = start().catch(fail);
  const summon = (link?: string): void => void started.then((answer) => answer?.(link));
  app.on('second-instance', (_event, words) => summon(linkIn(words)));
  app.on('activate', () => summon());
  app.on('open-url', (event, link) => {
    event.preventDefault();
    summon(link);
  });
  const link = linkIn(process.argv);
  if (link) summon(link);
}

/** Quitting interrupts a start, which is no failure. */
function fail(error: unknown): undefined {
  if (isQuitting) return undefined;
  log.error(error, 'cannot start');
  if (process.env.FURROW_WHEN_UP) console.error(messageOf(error));
  dialog.showErrorBox('Furrow cannot start', messageOf(error));
  app.exit(1);
  return undefined;
}

try {
  run();
} catch (error) {
  fail(error);
}
