/** The groups that are open to the team, as their members list them. The relay checks none of it, and decides nothing. */

import { MAX_ADMITTERS, MAX_OPEN_GROUPS } from '../../protocol/extensions/directory.ts';
import type { DirectoryMessage } from '../../protocol/extensions/directory.ts';
import type { Queries, Store } from '../../storage/store.ts';

type Offer = DirectoryMessage<'offerGroups'>['groups'][number];
type OpenGroup = DirectoryMessage<'groups'>['groups'][number];

interface Row {
  readonly url: string;
  readonly revision: number;
  readonly admits: number;
  readonly listing: string | null;
}

/** Of one answer. Their URLs take about a megabyte. */
const MAX_NAMED_MEMBERS = 16_000;

const rowOf = ({ url, revision, admits, listing }: Offer): Row => ({
  url,
  revision,
  admits: Number(admits),
  listing: listing ? JSON.stringify(listing) : null,
});

/** Clients repeat their offers at every connection, which should cost no write. A device that is behind undoes nothing. */
export async function takeOffers(
  store: Store,
  identityUrl: string,
  offers: Offer[],
): Promise<void> {
  const stored = await store.reader.all<Row>(
    'SELECT url, revision, admits, listing FROM open_groups WHERE identity_url = ?',
    identityUrl,
  );
  const known = new Map(stored.map((row) => [row.url, row]));
  const news = offers.map(rowOf).filter((row) => {
    const old = known.get(row.url);
    return !old || (old.revision <= row.revision && JSON.stringify(old) !== JSON.stringify(row));
  });
  if (news.length === 0) return;
  await store.transaction(async (sql) => {
    for (const { url, revision, admits, listing } of news)
      await sql.run(
        `INSERT INTO open_groups VALUES (?1, ?2, ?3, ?4, ?5)
         ON CONFLICT (identity_url, url) DO UPDATE SET revision = ?3, admits = ?4, listing = ?5`,
        ...[identityUrl, url, revision, admits, listing],
      );
    await sql.run(
      `DELETE FROM open_groups WHERE identity_url = ?1 AND url NOT IN (
         SELECT url FROM open_groups WHERE identity_url = ?1 ORDER BY admits DESC, url LIMIT ${MAX_OPEN_GROUPS}
       )`,
      identityUrl,
    );
  });
}

/** The largest first. Only members who are in the directory count, and the one who has seen the latest change is believed. */
export async function openGroupsIn(sql: Queries): Promise<OpenGroup[]> {
  const rows = await sql.all<Row & { member: string }>(
    `SELECT url, revision, admits, listing, identity_url AS member
     FROM open_groups JOIN directory USING (identity_url) ORDER BY revision DESC, admits DESC`,
  );
  const groups = new Map<string, OpenGroup | undefined>();
  for (const { url, admits, listing, member } of rows) {
    if (!groups.has(url))
      groups.set(
        url,
        listing
          ? { ...(JSON.parse(listing) as NonNullable<Offer['listing']>), url, admitters: [] }
          : undefined,
      );
    if (admits) groups.get(url)?.admitters.push(member);
  }
  const open = [...groups.values()]
    .flatMap((group) => (group?.admitters.length ? group : []))
    .sort((a, b) => b.size - a.size)
    .slice(0, MAX_OPEN_GROUPS);
  const share = Math.min(MAX_ADMITTERS, MAX_NAMED_MEMBERS / open.length);
  return open.map((group) => ({ ...group, admitters: group.admitters.slice(0, share) }));
}
