/** Saves a new file for the user, under a name that is free. */
import { claimName } from '../../client/files/safe-name.ts';
import { causeOf } from '../../runtime/causes.ts';
import { rm } from '../../storage/user-files.ts';

/** Gives its path. If `write` fails, nothing is left. */
export async function saveNew(
  folder: string,
  name: string,
  write: (path: string) => Promise<void>,
): Promise<string> {
  const path = await claimName(folder, name).catch((cause: unknown) => {
    throw new Error(`Cannot write in ${folder}: ${causeOf(cause)}.`, { cause });
  });
  try {
    await write(path);
    return path;
  } catch (error) {
    await Promise.allSettled([rm(path, { force: true })]);
    throw error;
  }
}
