import { app } from 'electron';

/** All that was accepted is on disk already, so cutting a slow close short loses nothing. */
const LONGEST_QUIT_MS = 5000;

/** Closes the profile after the window, whose last words may be a draft. Ends even if either hangs. */
export function quitCleanly(close: () => Promise<void>): void {
  app.once('before-quit', () => setTimeout(() => app.exit(), LONGEST_QUIT_MS));
  app.on('window-all-closed', () => app.quit());
  app.once('will-quit', (event) => {
    event.preventDefault();
    void Promise.allSettled([close()]).then(() => setImmediate(() => app.quit()));
  });
}
