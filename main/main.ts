/** Electron's main process: it runs the client, and shows the renderer in a window. */
import { parseArgs } from 'node:util';
import { app, dialog, session } from 'electron';
import { destination, pino } from 'pino';
import { messageOf } from '../app/api/channel.ts';
import { defaultProfileDirectory, SharedProfile } from '../app/owner/shared-profile.ts';
import { openWindow } from './window.ts';

function profileDirectory(): string {
  const { profile } = parseArgs({ options: { profile: { type: 'string' } }, strict: false }).values;
  return typeof profile === 'string'
    ? profile
    : (process.env.FURROW_PROFILE ?? defaultProfileDirectory());
}

async function start(): Promise<void> {
  const log = pino({ level: 'warn' }, destination({ dest: 2, sync: true }));
  const profile = await SharedProfile.open({
    directory: profileDirectory(),
    log,
    create: true,
    network: { resolveSystemProxy: (url) => session.defaultSession.resolveProxy(url) },
  });
  app.on('window-all-closed', () => app.quit());
  app.once('will-quit', (event) => {
    event.preventDefault();
    void profile.close().finally(() => app.exit());
  });
  await profile.call('connection.start');
  await openWindow(profile);
}

// Not awaited at the top level: Electron becomes ready only after this module has finished loading.
app
  .whenReady()
  .then(start)
  .catch((error: unknown) => {
    dialog.showErrorBox('Furrow cannot start', messageOf(error));
    app.exit(1);
  });
