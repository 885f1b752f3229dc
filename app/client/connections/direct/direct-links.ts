/** Listens for contacts' devices, and dials them when there is something to send. Nothing waits for a link. */
import { z } from 'zod';
import { GroupCommit } from '../../../storage/group-commit.ts';
import { Setting } from '../../../storage/settings.ts';
import { PeerListener } from '../../../transport/tls/peer-tls.ts';
import { watchNetwork } from '../../network/current-network.ts';
import type { Recipient } from '../../store/audience.ts';
import type { ClientContext } from '../../store/context.ts';
import { mayLink } from '../../store/conversation-rows.ts';
import type { Person } from '../../store/conversation-rows.ts';
import { SELF_ID } from '../../store/message-rows.ts';
import type { Receivers } from '../channels/channel.ts';
import { deviceKeyOf } from '../channels/open-channels.ts';
import type { OpenChannels } from '../channels/open-channels.ts';
import type { TeamLogStore } from '../channels/team-comparison.ts';
import type { Sighting } from '../presence/presence-tracker.ts';
import { isLoopback, LOOPBACK, ownAddresses, rememberAddresses } from './addresses.ts';
import { Dialer } from './dialer.ts';
import { DirectLink } from './direct-link.ts';
import type { DirectLinkOwner, Peer } from './direct-link.ts';

export const MAX_DIRECT_LINKS = 64;

/** The same at each start, so that contacts find us while the relay is down. */
const PORT = new Setting('direct port', z.int());

export interface DirectParts {
  readonly context: ClientContext;
  readonly channels: OpenChannels;
  readonly receivers: Receivers;
  readonly teamLog: TeamLogStore;
  /** With no port, we take no connections. */
  publish(where: { addresses: string[]; port: number }): void;
  /** Whoever was wanted before can be dialed now. */
  onListening(): void;
  /** A dial may be tried again, and will be if something still waits for them. */
  mayRetry(contactId: number): void;
}

export class DirectLinks {
  readonly #parts: DirectParts;
  readonly #owner: DirectLinkOwner;
  /** Also those that have not proved themselves, or are closing. */
  readonly #all = new Set<DirectLink>();
  readonly #byDevice = new Map<string, DirectLink>();
  readonly #dialer: Dialer;
  readonly #sightings = new GroupCommit((batch: Sighting[]) => this.#remember(batch));
  readonly #switches = new GroupCommit((wishes: boolean[]) => this.#switch(wishes.at(-1) ?? false));
  #running: AbortController | undefined;

  constructor(parts: DirectParts) {
    const { context, channels, receivers, teamLog } = (this.#parts = parts);
    this.#dialer = new Dialer({
      context,
      needsLinkTo: (peer) =>
        this.#byDevice.size < MAX_DIRECT_LINKS && !this.#byDevice.has(deviceKeyOf(peer)),
      dialed: (stream, peer) =>
        this.#byDevice.set(
          deviceKeyOf(peer),
          this.#keep(new DirectLink(stream, this.#owner, peer)),
        ),
      mayRetry: (contactId) => parts.mayRetry(contactId),
    });
    this.#owner = {
      context,
      receivers,
      teamLog,
      isRelayAway: () => !channels.isCaughtUp,
      admit: (link, peer) => this.#admit(link, peer),
      opened(channel, { identityUrl }) {
        channels.add(channel);
        context.contactChanged(identityUrl);
      },
      closed: (link, channel) => {
        if (channel) channels.remove(channel);
        if (!link.peer || this.#byDevice.get(deviceKeyOf(link.peer)) !== link) return;
        this.#byDevice.delete(deviceKeyOf(link.peer));
        this.#dialer.rest(link.peer.deviceUrl, link.hasCarried);
        if (this.#byDevice.size === MAX_DIRECT_LINKS - 1) this.#dialer.roomMade();
        context.contactChanged(link.peer.identityUrl);
      },
    };
  }

  /** Resolves once we listen, or have stopped and closed every link. */
  allow(isAllowed: boolean): Promise<void> {
    return this.#switches
      .add(isAllowed)
      .catch(this.#parts.context.reporting('cannot listen for direct links'));
  }

  isLinked(identityUrl: string): boolean {
    return this.#parts.channels.all.some(
      ({ remote }) => remote.kind === 'direct' && remote.identityUrl === identityUrl,
    );
  }

  readonly want = (recipient: Recipient): void => {
    if (!this.#running || recipient.id === SELF_ID) return;
    for (const deviceUrl of recipient.deviceUrls.split(' '))
      if (mayLink(recipient, deviceUrl)) this.#dialer.want(recipient, deviceUrl);
  };

  seen(sighting: Sighting): void {
    this.#sightings.add(sighting).catch(this.#parts.context.reporting('cannot remember addresses'));
  }

  /** Drops the links of those who are no longer contacts, and of devices that are off their card. */
  review(people: Person[]): void {
    const byId = new Map(people.map((person) => [person.id, person]));
    const isBarred = (contactId: number, deviceUrl: string): boolean => {
      const person = byId.get(contactId);
      return person !== undefined && !mayLink(person, deviceUrl);
    };
    this.#dialer.forget(isBarred);
    for (const link of this.#all)
      if (link.peer && isBarred(link.peer.contactId, link.peer.deviceUrl)) link.close('Rejected');
  }

  async stop(): Promise<void> {
    await this.allow(false);
    await this.#sightings.settled();
  }

  async #switch(isOn: boolean): Promise<void> {
    if (isOn === (this.#running !== undefined)) return;
    if (isOn) return this.#listen();
    this.#running?.abort();
    this.#running = undefined;
    this.#parts.publish({ addresses: [], port: 0 });
    this.#dialer.forget(() => true);
    for (const link of this.#all) link.close('NoReason');
    await Promise.all(Array.from(this.#all, ({ ended }) => ended));
  }

  async #listen(): Promise<void> {
    const { self, database } = this.#parts.context;
    const isLocal = isLoopback(self.card.relay.host);
    const listener = new PeerListener({
      prover: self,
      maxSockets: 2 * MAX_DIRECT_LINKS,
      onStream: (stream) => this.#keep(new DirectLink(stream, this.#owner)),
    });
    const usual = await PORT.read(database.reader);
    const port = await listener.listen(usual ?? 0, isLocal ? LOOPBACK : undefined);
    const publish = (): void =>
      this.#parts.publish({ addresses: isLocal ? [LOOPBACK] : ownAddresses(), port });
    const { signal } = (this.#running = new AbortController());
    signal.addEventListener('abort', watchNetwork(publish));
    signal.addEventListener('abort', () => listener.close());
    publish();
    this.#parts.onListening();
    if (port !== usual) await database.transaction((sql) => PORT.write(sql, port));
  }

  #keep(link: DirectLink): DirectLink {
    this.#all.add(link);
    void link.ended.then(() => this.#all.delete(link));
    return link;
  }

  /**
   * When two devices dial each other at once, both keep the link that the lower URL dialed. A device
   * that dials again has lost its earlier link.
   */
  #admit(link: DirectLink, peer: Peer): boolean {
    const rival = this.#byDevice.get(deviceKeyOf(peer));
    if (
      rival
        ? rival.isOurs && this.#parts.context.self.deviceUrl < peer.deviceUrl
        : this.#byDevice.size >= MAX_DIRECT_LINKS
    )
      return false;
    this.#byDevice.set(deviceKeyOf(peer), link);
    rival?.close('CrossedConnections');
    return true;
  }

  async #remember(batch: Sighting[]): Promise<void> {
    await this.#parts.context.database.transaction((sql) => rememberAddresses(sql, batch));
    for (const { deviceUrl } of batch) this.#dialer.seen(deviceUrl);
  }
}
