/** Changes to where a profile's team is: rejoining, and for a host a new address or handing over. */
import { rm } from 'node:fs/promises';
import type { Input } from '../../api/commands/contract.ts';
import { SIGNPOST_DAYS } from '../../api/model/rules.ts';
import { asciiHost } from '../../api/text/host-name.ts';
import { claimName } from '../../client/files/safe-name.ts';
import { expectMayRejoin, rejoin } from '../../client/joining/rejoin.ts';
import type { Profile } from '../../client/profile.ts';
import { MEMBERSHIP, Self } from '../../client/profile/self.ts';
import { Commits } from '../../client/store/commits.ts';
import type { Change } from '../../client/store/commits.ts';
import { takeAnnouncement } from '../../client/store/relay-addresses.ts';
import type { Announcement } from '../../protocol/envelope/announcement.ts';
import { normalWebUrl } from '../../protocol/envelope/extension.ts';
import { parseInvitation } from '../../protocol/envelope/invitation.ts';
import type { RelayAddress } from '../../relay/admin/store-location.ts';
import { downloadsFolder } from '../../runtime/folders.ts';
import { bindFor } from '../hosting/embedded-relay.ts';
import type { EmbeddedRelay } from '../hosting/embedded-relay.ts';
import { HANDED_OVER } from '../hosting/former-relay.ts';
import { isOwnAddress } from '../hosting/own-address.ts';

const DAY_MS = 24 * 60 * 60 * 1000;

type TypedAddress = Input<'hosting.readdress'>;

export async function rejoinTeam(
  profile: Profile,
  { invitation: pasted, overrides }: Input<'profile.rejoin'>,
  signal: AbortSignal,
): Promise<void> {
  if (!profile.client)
    throw new Error('This profile has not joined a team. Run "furrow join INVITATION" instead.');
  const invitation = parseInvitation(pasted);
  expectMayRejoin(profile.client.self);
  await profile.renew((database, before) =>
    rejoin(database, profile.network, before, invitation, { signal, overrides }),
  );
}

function addressOf({ host: typedHost, ports, webUrl: typedUrl = '' }: TypedAddress): RelayAddress {
  const host = asciiHost(typedHost.trim());
  const webUrl = normalWebUrl(typedUrl.trim());
  if (!webUrl && typedUrl.trim() !== '')
    throw new Error(
      'That web address is not usable. Give one like https://example.com/chat, or leave it empty.',
    );
  return { host, bind: bindFor(host), ports, webUrl };
}

/** Our own client is told directly, since the relay may no longer be where that last found it. */
function renewAt(
  profile: Profile,
  localAddress: string | undefined,
  announcement: Announcement,
  alongside?: (change: Change) => Promise<void>,
): Promise<void> {
  return profile.renew(async (database, { keys, membership, devices }) => {
    const self = new Self(keys, { ...membership, localAddress }, devices);
    await new Commits(database, self).commit(async (change) => {
      await MEMBERSHIP.write(change.sql, self.membership);
      await takeAnnouncement(change, announcement, membership.relay.pin);
      await alongside?.(change);
    });
    return self;
  });
}

/** The relay goes on as it is, so that members hear of the change, unless it must listen on another interface. */
export async function readdressTeam(
  profile: Profile,
  hosted: EmbeddedRelay,
  typed: TypedAddress,
): Promise<void> {
  const { readdress } = await import('../../relay/admin/readdress.ts');
  const address = addressOf(typed);
  const { bind } = hosted.store.configuration;
  const announcement = await readdress(hosted.store, address);
  if (address.bind !== bind) {
    await hosted.stop();
    await hosted.start();
  }
  await renewAt(profile, hosted.localAddress, announcement);
}

/** Gives the path of the backup for the server. If this fails, the team goes on here. */
export async function handOverTeam(
  profile: Profile,
  hosted: EmbeddedRelay,
  typed: TypedAddress,
): Promise<string> {
  const { backUpForServer } = await import('../../relay/admin/hand-over.ts');
  const server = addressOf(typed);
  const needed = (await isOwnAddress(server.host)) ? Object.values(server.ports) : [];
  const ports = Object.values(hosted.store.configuration.ports).filter(
    (port) => port > 0 && !needed.includes(port),
  );
  const name = `Furrow team ${new Date().toISOString().slice(0, 10)}.relay-backup`;
  const path = await claimName(downloadsFolder(), name);
  await rm(path);
  // Whatever it took in after the backup would be lost.
  await hosted.stop();
  try {
    const announcement = await backUpForServer(hosted.store, server, path);
    const until = Date.now() + SIGNPOST_DAYS * DAY_MS;
    await renewAt(profile, undefined, announcement, ({ sql }) =>
      HANDED_OVER.write(sql, { announcement, ports, until }),
    );
  } catch (error) {
    const isHandedOver = profile.client?.self.membership.localAddress === undefined;
    if (!isHandedOver) {
      await rm(path, { force: true });
      await hosted.start();
      throw error;
    }
  }
  await hosted.close();
  return path;
}
