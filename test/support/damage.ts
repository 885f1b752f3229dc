/** Damages the database of a profile that is closed. */
import { readFileSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { peek } from './in-process.ts';

const PAGE_BYTES = 4096;

export const databaseOf = ({ folder }) => join(folder, 'profile.sqlite');

export function cutInHalf(profile) {
  truncateSync(databaseOf(profile), statSync(databaseOf(profile)).size / 2);
}

/** The profile still opens, and fails where it reads that table. */
export async function spoilTable(profile, table) {
  const { rootpage } = await peek(profile.folder, ({ reader }) =>
    reader.get('SELECT rootpage FROM sqlite_schema WHERE name = ?', table),
  );
  const bytes = readFileSync(databaseOf(profile));
  writeFileSync(
    databaseOf(profile),
    bytes.fill(0x55, (rootpage - 1) * PAGE_BYTES, rootpage * PAGE_BYTES),
  );
}
