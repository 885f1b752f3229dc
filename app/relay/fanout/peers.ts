/** The other relays that the operator has listed. Fanout is passed on to these, and to no other. */
import { isSameUrl, relayUrlOf } from '../../protocol/addressing/urls.ts';
import { readAnnouncement } from '../../protocol/envelope/announcement.ts';
import type { Announced, Announcement } from '../../protocol/envelope/announcement.ts';
import type { RelayEndpoint } from '../../protocol/envelope/fields.ts';
import type { Queries, Store } from '../../storage/store.ts';

/** It keeps the name under which it was listed, to which it still answers. */
export interface Peer extends RelayEndpoint {
  /** Where it has said it is since. */
  readonly announced?: Announced;
}

export async function listPeers(sql: Queries): Promise<Peer[]> {
  const rows = await sql.all<{ endpoint: string }>('SELECT endpoint FROM peers ORDER BY url');
  return rows.map(({ endpoint }) => JSON.parse(endpoint) as Peer);
}

/** Fails if the peer has not signed it. One that is old, or from a relay that is no peer, costs no write. */
export async function followPeer(
  database: Store,
  pin: string,
  signed: Announcement,
): Promise<void> {
  const announced = readAnnouncement(signed, pin);
  const outdatedIn = async (sql: Queries): Promise<Peer[]> =>
    (await listPeers(sql)).filter(
      (peer) => peer.pin === pin && (peer.announced?.at ?? -1) < announced.at,
    );
  if ((await outdatedIn(database.reader)).length === 0) return;
  await database.transaction(async (sql) => {
    for (const peer of await outdatedIn(sql))
      await sql.run(
        'UPDATE peers SET endpoint = ? WHERE url = ?',
        JSON.stringify({ ...peer, announced }),
        relayUrlOf(peer.host),
      );
  });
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
