import { spawn } from 'node:child_process';
import { app, dialog, session } from 'electron';
import { SharedProfile } from '../app/owner/sharing/shared-profile.ts';
import { LockedError } from '../app/storage/keyring.ts';
import { systemKeyring } from './keyring.ts';
import { launch } from './launch.ts';
import { log } from './log-file.ts';

/**
 * Undefined if the keyring is locked, and the app is ending. The profile is then left as it is.
 * A damaged profile opens, and the window offers to restore it.
 */
export async function openProfile(folder: string): Promise<SharedProfile | undefined> {
  try {
    return await SharedProfile.open({
      folder,
      create: true,
      makesBackups: true,
      log,
      keyring: systemKeyring,
      network: { resolveSystemProxy: (url) => session.defaultSession.resolveProxy(url) },
    });
  } catch (error) {
    if (!(error instanceof LockedError)) throw error;
    const { response } = await dialog.showMessageBox({
      type: 'warning',
      message: 'Unlock your keyring to open Furrow',
      detail: error.message,
      buttons: ['Try again', 'Quit'],
      cancelId: 1,
    });
    // A new process, because this one may not ask the keyring a second time.
    if (response === 0) relaunch();
    app.quit();
    return undefined;
  }
}

/** Electron's own relauncher would run from an AppImage's mount, which is gone by then. */
function relaunch(): void {
  if (!process.env.APPIMAGE) {
    app.relaunch();
    return;
  }
  app.releaseSingleInstanceLock();
  spawn(launch.program, process.argv.slice(1), { detached: true, stdio: 'ignore' }).unref();
}
