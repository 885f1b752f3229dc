import { app, dialog } from 'electron';
import type { BrowserWindow } from 'electron';

/** All that was accepted is on disk already, so cutting a slow close short loses nothing. */
const LONGEST_QUIT_MS = 5000;

let deadline: NodeJS.Timeout | undefined;

/** Closes the profile after the window, whose last words may be a draft. Ends even if either hangs. */
export function quitCleanly(close: () => Promise<void>): void {
  app.on('before-quit', () => (deadline ??= setTimeout(() => app.exit(), LONGEST_QUIT_MS)));
  app.on('window-all-closed', () => app.quit());
  app.once('will-quit', (event) => {
    event.preventDefault();
    void Promise.allSettled([close()]).then(() => setImmediate(() => app.quit()));
  });
}

/** The page objects to being left while it has files to send. Electron would obey it without a word. */
export function mayDropFiles(frame: BrowserWindow): boolean {
  const isLeaving =
    dialog.showMessageBoxSync(frame, {
      type: 'warning',
      message: 'Some files or an edit have not been sent.',
      detail: 'If you leave now, they are dropped.',
      buttons: ['Stay', 'Leave'],
      defaultId: 0,
      cancelId: 0,
    }) === 1;
  if (isLeaving) {
    deadline?.refresh();
  } else {
    clearTimeout(deadline);
    deadline = undefined;
  }
  return isLeaving;
}
