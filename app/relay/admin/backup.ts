/** A backup is a relay's SQLite file, whichever store it was taken from. It holds the relay's private keys. */
import { existsSync } from 'node:fs';
import { chmod, copyFile, mkdtemp, open, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { causeOf } from '../../runtime/causes.ts';
import { appendTrailer } from '../../storage/checksum-trailer.ts';
import { copyIfAny, GATEWAYS_FILE, isDamage, setAside } from '../../storage/database-files.ts';
import { Database } from '../../storage/database.ts';
import { ensurePrivateFile, syncFile } from '../../storage/private-files.ts';
import type { Queries, Store } from '../../storage/store.ts';
import { rename } from '../../storage/user-files.ts';
import { RELAY_SCHEMA } from '../database/schema.ts';
import { attach, createAttachments, detach, hasAttached, isWhole } from './backup-file.ts';
import { copyRelay } from './copy.ts';
import { BACKED_UP_AT, endOpenInvitations, UNREBUILT } from './invitations.ts';
import type { EndedInvitation } from './invitations.ts';
import type { RelayStore } from './relay-store.ts';
import { CONFIGURATION, databasePath, isPostgres, MOVED, openLocation } from './store-location.ts';

const APPLICATION_ID_AT = 68;

export interface RestoreOptions {
  /** Where the gateways' data goes. By default that is the relay's folder, and a database has none. */
  readonly gatewaysFolder?: string;
  /** Where the backup's copy is made, if not in the system's temporary folder. */
  readonly scratch?: string;
  /** Gets a sentence for the administrator. */
  readonly onRemark?: (remark: string) => void;
}

async function isBackup(path: string): Promise<boolean> {
  try {
    const file = await open(path);
    const { buffer } = await file
      .read(Buffer.alloc(4), 0, 4, APPLICATION_ID_AT)
      .finally(() => file.close());
    return buffer.readUInt32BE() === RELAY_SCHEMA.applicationId;
  } catch (cause) {
    throw new Error(`Cannot read ${path}: ${causeOf(cause)}.`, { cause });
  }
}

async function inScratch<T>(parent: string, work: (path: string) => Promise<T>): Promise<T> {
  const folder = await mkdtemp(join(parent, '.furrow-')).catch((cause: unknown) => {
    throw new Error(`Cannot write in ${parent}: ${causeOf(cause)}.`, { cause });
  });
  return work(join(folder, 'relay.sqlite')).finally(() =>
    rm(folder, { recursive: true, force: true }),
  );
}

/** Works while the relay is served. An earlier backup is replaced only by a whole one. */
export async function backUp(
  source: Store,
  target: string,
  gatewaysFolder?: string,
): Promise<void> {
  const isRelayItself = target === databasePath(dirname(target));
  if (existsSync(target) && (isRelayItself || !(await isBackup(target))))
    throw new Error(`${target} exists, and is not a backup of a relay. Choose another name.`);
  const configuration = await CONFIGURATION.read(source);
  await inScratch(dirname(target), async (path) => {
    // First, so that the relay's copy knows every invitation that a gateway has handed out.
    const gateways = join(dirname(path), GATEWAYS_FILE);
    const hasGateways =
      gatewaysFolder !== undefined &&
      (await copyIfAny(join(gatewaysFolder, GATEWAYS_FILE), gateways));
    const copy = await Database.open(path, RELAY_SCHEMA);
    try {
      await copy.transaction(async (to) => {
        const startedAt = Date.now();
        await source.snapshot((from) => copyRelay(from, to, false));
        await BACKED_UP_AT.write(to, startedAt);
        await createAttachments(to);
        if (hasGateways) await attach(to, GATEWAYS_FILE, gateways);
      });
      // The computer that restores it has another keyring.
      if (source.keyring && configuration) await CONFIGURATION.write(copy, configuration);
    } finally {
      await copy.close();
    }
    await appendTrailer(path);
    await syncFile(path);
    await rename(path, target);
  });
}

/** Gives the invitations to issue again. The backup is read from a copy, since opening an old one would migrate it. */
export async function restore(
  backup: string,
  location: string,
  options: RestoreOptions = {},
): Promise<EndedInvitation[]> {
  if (!(await isBackup(backup)))
    throw new Error(
      `${backup} is not a backup of a relay. Give a file that "furrow relay backup" made.`,
    );
  const damaged = `${backup} is damaged or cut short. Restore another backup.`;
  return inScratch(options.scratch ?? tmpdir(), async (path) => {
    await copyFile(backup, path);
    await chmod(path, 0o600);
    if (!(await isWhole(path))) throw new Error(damaged);
    const source = await Database.open(path, RELAY_SCHEMA);
    try {
      await source.transaction(forgetPositions);
      const ended = await source.transaction(endOpenInvitations);
      await copyInto(source, location);
      await restoreGateways(source.reader, location, options);
      return ended;
    } finally {
      await source.close();
    }
  }).catch((cause: unknown) => {
    throw isDamage(cause) ? new Error(damaged, { cause }) : cause;
  });
}

async function restoreGateways(
  backup: Queries,
  location: string,
  { gatewaysFolder = isPostgres(location) ? undefined : location, onRemark }: RestoreOptions,
): Promise<void> {
  if (!(await hasAttached(backup, GATEWAYS_FILE))) return;
  if (gatewaysFolder === undefined) {
    onRemark?.(
      `The backup also holds the gateways' data, which a database cannot take. To get it, restore the backup into an empty folder too, and use only its ${GATEWAYS_FILE}.`,
    );
    return;
  }
  const path = join(gatewaysFolder, GATEWAYS_FILE);
  const draft = `${path}.part`;
  await ensurePrivateFile(draft);
  await detach(backup, GATEWAYS_FILE, draft);
  const kept = await setAside(path, 'replaced');
  await rename(draft, path);
  if (kept) onRemark?.(`The gateways' data that was there is kept as ${kept}.`);
}

/** Clients have read further in the directory, and management clients have added more users, than the backup knows. */
async function forgetPositions(sql: Queries): Promise<void> {
  await sql.run('UPDATE directory SET position = position + ?', Date.now());
  const managers = await sql.all<{ name: string }>(
    'UPDATE managers SET epoch = 0, shared_key = NULL RETURNING name',
  );
  await UNREBUILT.write(
    sql,
    managers.map(({ name }) => name),
  );
}

/** The folder keeps its data, and can no longer be served. */
export async function move(source: RelayStore, url: string): Promise<void> {
  const lock = await source.lock();
  try {
    await copyInto(source.database, url);
    await source.database.transaction((sql) => MOVED.write(sql, true));
  } finally {
    await lock?.release();
  }
}

async function copyInto(source: Store, location: string): Promise<void> {
  const { database, name } = await openLocation(location);
  try {
    if (await CONFIGURATION.read(database))
      throw new Error(`${name} already holds a relay. Choose an empty folder or database.`);
    await database.transaction((to) =>
      source.snapshot((from) => copyRelay(from, to, isPostgres(location))),
    );
  } finally {
    await database.close();
  }
}
