/** Where a relay is kept: a folder, or a PostgreSQL database that is given by its URL. */
import { join } from 'node:path';
import { z } from 'zod';
import { Database } from '../../storage/database.ts';
import type { Keyring } from '../../storage/keyring.ts';
import { Secret } from '../../storage/secret.ts';
import { Setting } from '../../storage/settings.ts';
import type { Store } from '../../storage/store.ts';
import { PostgresBus } from '../cluster/postgres-bus.ts';
import { CLUSTER_SCHEMA } from '../cluster/schema.ts';
import { followTimeline } from '../cluster/timeline.ts';
import { FolderBus } from '../database/bus.ts';
import type { Bus } from '../database/bus.ts';
import { RELAY_SCHEMA } from '../database/schema.ts';

const hexNumber = z.codec(z.string(), z.bigint(), {
  decode: (hex) => BigInt(`0x${hex}`),
  encode: (number) => number.toString(16),
});

const configuration = z.object({
  host: z.string(),
  /** It still answers to these. */
  formerHosts: z.array(z.string()).optional(),
  bind: z.string().optional(),
  ports: z.object({ sstp: z.int(), tunnel: z.int(), http: z.int() }),
  webUrl: z.string().optional(),
  certificatePem: z.string(),
  privateKeyPem: z.string(),
  elGamalKey: z.object({ p: hexNumber, g: hexNumber, x: hexNumber, y: hexNumber }),
});

export const CONFIGURATION = new Secret('relay', configuration);

export type RelayConfiguration = z.output<typeof configuration>;
export type RelayAddress = Pick<RelayConfiguration, 'host' | 'bind' | 'ports' | 'webUrl'>;

/** Set in a folder whose relay has gone to PostgreSQL. */
export const MOVED = new Setting('moved', z.boolean());

export interface StoreLocation {
  /** Fit to be shown: it has no password. */
  readonly name: string;
  readonly folder?: string;
  readonly database: Store;
  readonly bus: Bus;
}

export const isPostgres = (location: string): boolean => /^postgres(ql)?:\/\//.test(location);
export const databasePath = (folder: string): string => join(folder, 'relay.sqlite');

/** Makes its tables if it has none. */
export async function openLocation(location: string, keyring?: Keyring): Promise<StoreLocation> {
  if (!isPostgres(location)) {
    const database = await Database.open(databasePath(location), RELAY_SCHEMA, keyring);
    return { name: location, folder: location, database, bus: new FolderBus(database, location) };
  }
  const { Postgres } = await import('../../storage/postgres.ts');
  const database = await Postgres.open(location, CLUSTER_SCHEMA, followTimeline);
  return { name: database.name, database, bus: new PostgresBus(database) };
}
