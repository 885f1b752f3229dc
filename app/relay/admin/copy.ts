/** Copies a whole relay from one store into an empty one, of either kind. Backing up, restoring and moving all do this. */
import type { Queries, SqlValue } from '../../storage/store.ts';

const ROWS_PER_PAGE = 1000;
const BYTES_PER_PAGE = 16 * 1024 * 1024;

interface Table {
  readonly name: string;
  readonly key: string;
  readonly rest: string;
  /** Whether the database makes its key. */
  readonly isNumbered?: true;
}

/** In the order of their references. A queue's bytes are counted again as its messages go in. */
export const TABLES: Table[] = [
  { name: 'settings', key: 'name', rest: 'value' },
  { name: 'accounts', key: 'url', rest: 'secret_key, public_keys' },
  {
    name: 'invitations',
    key: 'token_hash',
    rest: 'name, expires_at, account_url, standing, claimed_by',
  },
  {
    name: 'devices',
    key: 'url',
    rest: 'secret_key, public_keys, is_revoked, is_dropped, last_seen, run, run_number, run_position',
  },
  { name: 'account_devices', key: 'account_url, device_url', rest: '' },
  { name: 'identities', key: 'url', rest: 'account_url, is_active' },
  { name: 'directory', key: 'position', rest: 'identity_url, card', isNumbered: true },
  { name: 'cards', key: 'identity_url', rest: 'revision, card, devices' },
  {
    name: 'statements',
    key: 'position',
    rest: 'id, user_hash, identity_url, line',
    isNumbered: true,
  },
  { name: 'open_groups', key: 'identity_url, url', rest: 'revision, admits, listing' },
  { name: 'peers', key: 'url', rest: 'endpoint' },
  { name: 'managers', key: 'name', rest: 'certificate, shared_key, epoch' },
  { name: 'used_ivs', key: 'iv', rest: '' },
  {
    name: 'queues',
    key: 'id',
    rest: 'recipient_url, resource_url, identity_url, device_url',
    isNumbered: true,
  },
  { name: 'bodies', key: 'id', rest: 'payload', isNumbered: true },
  {
    name: 'messages',
    key: 'position',
    rest: 'queue_id, bytes, expires_at, stored_at, tag, body_id, header, payload',
    isNumbered: true,
  },
];

export async function copyRelay(from: Queries, to: Queries, isToPostgres: boolean): Promise<void> {
  for (const table of TABLES) {
    await copyTable(from, to, table);
    const { name, key, isNumbered } = table;
    // Clients remember positions in the directory, also of rows that have since been deleted.
    const gap = name === 'directory' ? Date.now() : 0;
    if (isToPostgres && isNumbered)
      await to.run(
        `SELECT setval(pg_get_serial_sequence('${name}', '${key}'), coalesce(max(${key}), 1) + ${gap}) FROM ${name}`,
      );
  }
}

async function copyTable(from: Queries, to: Queries, { name, key, rest }: Table): Promise<void> {
  const columns = rest ? `${key}, ${rest}` : key;
  const weight = rest.includes('payload') ? 'length(payload)' : '0';
  for (let last: SqlValue[] = []; ;) {
    const page = `FROM ${name} ${last.length > 0 ? `WHERE (${key}) > (${last.map(() => '?').join()})` : ''} ORDER BY ${key} LIMIT ?`;
    const weights = await from.all<{ bytes: number }>(
      `SELECT ${weight} AS bytes ${page}`,
      ...last,
      ROWS_PER_PAGE,
    );
    if (weights.length === 0) return;
    let total = 0;
    const count = Math.max(
      1,
      weights.filter(({ bytes }) => (total += bytes) <= BYTES_PER_PAGE).length,
    );
    const rows = (
      await from.all<Record<string, SqlValue>>(`SELECT ${columns} ${page}`, ...last, count)
    ).map((row) => Object.values(row));
    await to.insertMany(`INSERT INTO ${name} (${columns})`, rows);
    last = rows.at(-1)?.slice(0, key.split(',').length) ?? [];
  }
}
