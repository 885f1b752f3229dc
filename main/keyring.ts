/** The system's keyring, through Electron's safeStorage. */
import { safeStorage } from 'electron';
import type { Keyring } from '../app/storage/keyring.ts';
import { keepWindowsKey } from './windows-key.ts';

/** On Linux, what starts like this was encrypted with a password that is built into Chromium. */
const UNPROTECTED_ON_LINUX = 'v10';

export const systemKeyring: Keyring = {
  async protect(text) {
    if (!(await safeStorage.isAsyncEncryptionAvailable())) return undefined;
    if (process.platform === 'win32' && !keepWindowsKey()) return undefined;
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
