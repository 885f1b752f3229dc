/** The relay's identity towards management clients, and the clients that its operator trusts. */
import {
  createManagementKeys,
  derOf,
  formatServerId,
  managementKeys,
} from '../../protocol/management/identities.ts';
import { Secret } from '../../storage/secret.ts';
import type { Queries, Store } from '../../storage/store.ts';
import type { RelayStore } from '../admin/relay-store.ts';

export const MANAGEMENT_KEYS = new Secret('management', managementKeys);

/** The keys are made the first time, and stay the same if the URL changes. */
export async function serverIdOf(
  { database, url, configuration }: RelayStore,
  soapUrl: string,
): Promise<string> {
  if (!(await MANAGEMENT_KEYS.read(database)))
    await MANAGEMENT_KEYS.create(database, await createManagementKeys(soapUrl, Date.now()));
  const { sstp, tunnel, http } = configuration.ports;
  return formatServerId({
    relayUrl: url,
    soapUrl,
    soapCertificate: derOf((await MANAGEMENT_KEYS.read(database))?.certificatePem ?? ''),
    sstpCertificate: derOf(configuration.certificatePem),
    ports: [sstp, tunnel, http].join(),
    webUrl: configuration.webUrl,
  });
}

/** A client of that name must register again. */
export function trustManager(
  database: Store,
  { name, certificate }: { name: string; certificate: Buffer },
): Promise<void> {
  return database.transaction((sql) =>
    sql.run(
      'INSERT INTO managers VALUES (?, ?, NULL, 0) ON CONFLICT (name) DO UPDATE SET certificate = excluded.certificate, shared_key = NULL',
      name,
      certificate,
    ),
  );
}

export async function distrustManager(database: Store, name: string): Promise<void> {
  const removed = await database.transaction((sql) =>
    sql.get('DELETE FROM managers WHERE name = ? RETURNING 1', name.toLowerCase()),
  );
  if (!removed)
    throw new Error(
      `No management client is named ${JSON.stringify(name)}. List them with "furrow relay managers".`,
    );
}

export async function listManagers(
  sql: Queries,
): Promise<{ name: string; isRegistered: boolean }[]> {
  const rows = await sql.all<{ name: string; key: Buffer | null }>(
    'SELECT name, shared_key AS key FROM managers ORDER BY name',
  );
  return rows.map(({ name, key }) => ({ name, isRegistered: key !== null }));
}
