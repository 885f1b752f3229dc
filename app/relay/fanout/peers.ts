/** The other relays that the operator has listed. Fanout is passed on to these, and to no other. */
import { isSameUrl, relayUrlOf } from '../../protocol/addressing/urls.ts';
import type { RelayEndpoint } from '../../protocol/envelope/fields.ts';
import type { Queries, Store } from '../../storage/store.ts';

export async function listPeers(sql: Queries): Promise<RelayEndpoint[]> {
  const rows = await sql.all<{ endpoint: string }>('SELECT endpoint FROM peers ORDER BY url');
  return rows.map(({ endpoint }) => JSON.parse(endpoint) as RelayEndpoint);
}

export async function addPeer(database: Store, ownUrl: string, peer: RelayEndpoint): Promise<void> {
  const url = relayUrlOf(peer.host);
  if (isSameUrl(url, ownUrl)) {
    throw new Error(
      `That relay has this one's host name, ${peer.host}, and SSTP tells relays apart by name alone. Give another relay's address.`,
    );
  }
  await database.transaction(async (sql) => {
    await sql.run('DELETE FROM peers WHERE lower(url) = lower(?)', url);
    await sql.run('INSERT INTO peers VALUES (?, ?)', url, JSON.stringify(peer));
  });
}

export async function removePeer(database: Store, host: string): Promise<void> {
  const removed = await database.transaction((sql) =>
    sql.get('DELETE FROM peers WHERE lower(url) = lower(?) RETURNING 1', relayUrlOf(host)),
  );
  if (!removed)
    throw new Error(
      `No peer has the host ${JSON.stringify(host)}. List them with "furrow relay peers".`,
    );
}
