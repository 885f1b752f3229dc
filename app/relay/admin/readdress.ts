/** Gives a relay another address, and announces it. Works while the relay is served. */
import type { Announcement } from '../../protocol/envelope/announcement.ts';
import { signStatement } from '../../protocol/statements/statement.ts';
import { teamUrlOf } from '../../protocol/statements/team-log.ts';
import type { TeamBody } from '../../protocol/statements/team-log.ts';
import { latestAnnouncement } from '../members/addresses.ts';
import { changeTeam, saveStatement } from '../members/statement-rows.ts';
import { checkBind, checkHost } from './relay-store.ts';
import type { RelayStore } from './relay-store.ts';
import { CONFIGURATION } from './store-location.ts';
import type { RelayAddress } from './store-location.ts';

/**
 * What `wish` leaves out stays, and what it sets to undefined goes. `isOnly` tells clients to try the
 * former addresses no more.
 */
export async function readdress(
  store: RelayStore,
  wish: Partial<RelayAddress>,
  { isOnly = false } = {},
): Promise<Announcement> {
  await store.reload();
  const before = store.configuration;
  const formerHosts = [...new Set([...(before.formerHosts ?? []), before.host])];
  const after = { ...before, ...wish, formerHosts };
  const { host, ports, webUrl, bind } = after;
  checkHost(host);
  checkBind(bind);
  const configure = await CONFIGURATION.prepare(store.database, after);
  const { pin, signer, credential } = store.authority;
  const statement = await changeTeam(store, async (change) => {
    const latest = await latestAnnouncement(change.sql, change.authority);
    const at = Math.max(Date.now(), (latest?.at ?? 0) + 1);
    const body: TeamBody = { kind: 'address', host, ports, webUrl, at, ...(isOnly && { isOnly }) };
    const signed = signStatement(teamUrlOf(pin), signer, body);
    await configure(change.sql);
    await saveStatement(change, signed);
    return signed.line;
  });
  await store.reload();
  return { credential, statement };
}
