import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { writeFile } from '../../storage/user-files.ts';

/** Zone 3 is the internet. */
const ZONE = '[ZoneTransfer]\r\nZoneId=3\r\n';
/** Downloaded, and not yet approved by the user. */
const QUARANTINE_FLAGS = '0081';

/**
 * Marks a file as a browser marks a download, so that SmartScreen, Office and Gatekeeper ask before it
 * runs. As there, a disk that cannot hold the mark still gets the file.
 */
export async function markAsDownloaded(path: string): Promise<void> {
  if (process.platform === 'win32')
    await Promise.allSettled([writeFile(`${path}:Zone.Identifier`, ZONE)]);
  if (process.platform !== 'darwin') return;
  const value = `${QUARANTINE_FLAGS};${Math.floor(Date.now() / 1000).toString(16)};Furrow;`;
  await Promise.allSettled([
    promisify(execFile)('/usr/bin/xattr', ['-w', 'com.apple.quarantine', value, path]),
  ]);
}
