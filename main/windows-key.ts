/**
 * On Windows, safeStorage's key is in Chromium's "Local State" file, wrapped by DPAPI. Chromium
 * writes that some seconds after making the key, and makes a new one whenever DPAPI fails. Either
 * could lose the profile's keys for good, so we use only a key of which the profile has a copy.
 */
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import { launch } from './launch.ts';

const STATE_PATH = join(launch.shellFolder, 'Local State');
const COPY_PATH = join(launch.profileFolder, 'keyring-key.json');

const state = z.object({ os_crypt: z.looseObject({ encrypted_key: z.string() }) });

function read(path: string): z.infer<typeof state> | undefined {
  try {
    return state.parse(JSON.parse(readFileSync(path, 'utf8')));
  } catch {
    return undefined;
  }
}

const keyIn = (path: string): string | undefined => read(path)?.os_crypt.encrypted_key;

/** Must run before the app is ready, which is when Chromium reads the file. */
export function restoreWindowsKey(): void {
  const copy = read(COPY_PATH);
  if (copy && keyIn(STATE_PATH) !== copy.os_crypt.encrypted_key)
    writeFileSync(STATE_PATH, JSON.stringify(copy));
}

/** Says whether the key in use is the one that the profile has a copy of, making that if there is none. */
export function keepWindowsKey(): boolean {
  const current = read(STATE_PATH);
  if (!current) return false;
  if (!existsSync(COPY_PATH)) writeFileSync(COPY_PATH, JSON.stringify(current), { flush: true });
  return keyIn(COPY_PATH) === current.os_crypt.encrypted_key;
}
