/** Losing messages, and putting profiles back in time. */
import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { openProfile, peek, startRelay } from './in-process.ts';
import { eventually, scratchFolder } from './scratch.ts';

/** People who know each other, and are online. */
export async function teamOf(...names) {
  const relay = await startRelay();
  const people = await relay.team(names);
  for (const each of people) await each.expectContacts(names.slice(1).map(() => ({})));
  return { relay, people };
}

export const expectStored = (relay, count) =>
  eventually(async () => expect(await relay.storedCount()).toBe(count));

/** Deletes the stored messages with these indexes, oldest first, and tells nobody. */
export async function lose({ store }, ...indexes) {
  const rows = await store.database.reader.all('SELECT position FROM messages ORDER BY position');
  for (const index of indexes)
    await store.database.transaction((sql) =>
      sql.run('DELETE FROM messages WHERE position = ?', rows[index].position),
    );
}

export const alter = ({ folder }, statement) =>
  peek(folder, (database) => database.transaction((sql) => sql.script(statement)));

/** Opens a closed profile, waits for something with it online, and closes it. */
export async function visit({ folder }, meanwhile = async () => undefined) {
  const person = await (await openProfile(folder)).goOnline();
  await meanwhile(person);
  await person.api.close();
}

/** Of a closed profile. */
export function copyOf({ folder }) {
  const copy = join(scratchFolder(), 'copy');
  cpSync(folder, copy, { recursive: true });
  return { folder: copy };
}

export function putBack(copy, { folder }) {
  rmSync(folder, { recursive: true });
  cpSync(copy.folder, folder, { recursive: true });
}
