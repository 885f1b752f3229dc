/** Makes the backup from which a server takes a relay over. The relay itself is not changed. */
import { mkdtemp, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Announcement } from '../../protocol/envelope/announcement.ts';
import { backUp } from './backup.ts';
import { copyRelay } from './copy.ts';
import { readdress } from './readdress.ts';
import { RelayStore } from './relay-store.ts';
import { CONFIGURATION, openLocation } from './store-location.ts';
import type { RelayAddress } from './store-location.ts';

/** Gives the announcement of the server's address, which is in the backup and nowhere else. */
export async function backUpForServer(
  source: RelayStore,
  server: RelayAddress,
  target: string,
): Promise<Announcement> {
  const folder = await mkdtemp(join(source.folder ?? dirname(target), '.furrow-'));
  try {
    await copyWithoutKeyring(source, folder);
    const copy = await RelayStore.open(folder);
    try {
      const wish = { bind: undefined, webUrl: undefined, ...server };
      const announcement = await readdress(copy, wish, { isOnly: true });
      await backUp(copy.database, target);
      return announcement;
    } finally {
      await copy.close();
    }
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

/** The server cannot open what this computer's keyring protects. */
async function copyWithoutKeyring(source: RelayStore, folder: string): Promise<void> {
  const { database } = await openLocation(folder);
  try {
    await database.transaction((to) =>
      source.database.snapshot((from) => copyRelay(from, to, false)),
    );
    await CONFIGURATION.write(database, source.configuration);
  } finally {
    await database.close();
  }
}
