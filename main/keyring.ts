/** The system's keyring, through Electron's safeStorage. */
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { app, safeStorage } from 'electron';
import type { Keyring } from '../app/storage/keyring.ts';

/** On Linux, what starts like this was encrypted with a password that is built into Chromium. */
const UNPROTECTED_ON_LINUX = 'v10';

/** Windows' key is in a file that Chromium writes some seconds after making it. A crash before that would lose it. */
async function isKeyOnDisk(): Promise<boolean> {
  if (process.platform !== 'win32') return true;
  const state = await readFile(join(app.getPath('sessionData'), 'Local State'), 'utf8').catch(
    () => '',
  );
  return state.includes('"encrypted_key"');
}

export const systemKeyring: Keyring = {
  async protect(text) {
    if (!(await safeStorage.isAsyncEncryptionAvailable()) || !(await isKeyOnDisk()))
      return undefined;
    const sealed = await safeStorage.encryptStringAsync(text);
    const isSham =
      process.platform === 'linux' && sealed.toString('latin1').startsWith(UNPROTECTED_ON_LINUX);
    return isSham ? undefined : sealed;
  },
  async reveal(sealed) {
    if (!(await safeStorage.isAsyncEncryptionAvailable())) throw new Error('there is no keyring');
    const { result, shouldReEncrypt } = await safeStorage.decryptStringAsync(sealed);
    return { text: result, isOutdated: shouldReEncrypt };
  },
};
