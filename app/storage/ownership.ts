/** A command is often run as another user than the one whose folder it works on. */
import {
  accessSync,
  constants,
  lchownSync,
  lstatSync,
  readdirSync,
  readFileSync,
  statSync,
} from 'node:fs';
import type { Stats } from 'node:fs';
import { dirname, join, resolve } from 'node:path';

export const isRoot = (): boolean => process.geteuid?.() === 0;

/** The path itself, or the nearest folder above it that we can see. */
export function nearestTo(path: string): { path: string; stats: Stats } {
  for (let at = resolve(path); ; at = dirname(at)) {
    try {
      return { path: at, stats: statSync(at) };
    } catch (error) {
      if (at === dirname(at)) throw error;
    }
  }
}

function nameOfUser(uid: number): string {
  try {
    const rows = readFileSync('/etc/passwd', 'utf8')
      .split('\n')
      .map((line) => line.split(':'));
    return rows.find(([, , id]) => id === String(uid))?.[0] ?? `#${uid}`;
  } catch {
    return `#${uid}`;
  }
}

function foreign({ path, stats }: ReturnType<typeof nearestTo>): Error {
  const owner = nameOfUser(stats.uid);
  return new Error(
    `${path} belongs to the user ${owner}. Run this as that user, such as with: sudo -u '${owner}' furrow`,
  );
}

function codeOfAccess(path: string, mode: number): string | undefined {
  try {
    accessSync(path, mode);
    return undefined;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code;
  }
}

/** Fails with the cause if this user could not change the file, or not make it. */
export function expectWritable(path: string): void {
  for (const each of [path, dirname(path)].map(nearestTo)) {
    const code = codeOfAccess(
      each.path,
      constants.W_OK | (each.stats.isDirectory() ? constants.X_OK : constants.R_OK),
    );
    if (code === 'EROFS')
      throw new Error(
        `${each.path} is on a read-only disk, and Furrow must write there. Use a copy elsewhere.`,
      );
    if (code !== 'EACCES') continue;
    if (each.stats.uid !== process.geteuid?.()) throw foreign(each);
    throw new Error(
      `${each.path} is read-only, and Furrow must write there. Allow that with: chmod u+rwX`,
    );
  }
}

/** False only if it is known not to be there. */
export function isThere(path: string): boolean {
  const code = codeOfAccess(path, constants.F_OK);
  if (code === 'EACCES') expectWritable(path);
  return code === undefined;
}

/** After root has worked in another user's folder. Links are not followed, and a file that has several names is left. */
export function giveToOwner(folder: string): void {
  if (!isRoot()) return;
  const { uid, gid } = statSync(folder);
  function give(path: string): void {
    const stats = lstatSync(path, { throwIfNoEntry: false });
    if (stats?.isDirectory()) for (const name of readdirSync(path)) give(join(path, name));
    if (stats?.uid === 0 && (stats.isDirectory() || stats.nlink === 1)) lchownSync(path, uid, gid);
  }
  if (uid !== 0) for (const name of readdirSync(folder)) give(join(folder, name));
}
