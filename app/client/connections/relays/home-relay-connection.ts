/** One connection to the relay. It passes each SSTP event to the part that it concerns. */
import { formatDeviceRequest } from '../../../protocol/envelope/device-request.ts';
import { isDirectorySession } from '../../../protocol/extensions/directory.ts';
import { isBetweenEnds, RENDEZVOUS_RESOURCE_URL } from '../../../protocol/extensions/resources.ts';
import { isStatementsSession } from '../../../protocol/extensions/statements.ts';
import { isPresenceSession } from '../../../protocol/presence/messages.ts';
import type { PresenceClient } from '../../../protocol/presence/presence-client.ts';
import type { SstpConnection } from '../../../protocol/sstp/connection.ts';
import type { ReceivedMessage, SstpEvent } from '../../../protocol/sstp/events.ts';
import { sparedIn } from '../../../protocol/statements/device-log.ts';
import { causeOf } from '../../../runtime/causes.ts';
import { SignalSender } from '../../../sessions/signal-sender.ts';
import { newDeviceOf } from '../../profile/self.ts';
import type { ClientContext } from '../../store/context.ts';
import { latestAnnouncement } from '../../store/relay-addresses.ts';
import { Channel } from '../channels/channel.ts';
import type { Receivers } from '../channels/channel.ts';
import type { OpenChannels } from '../channels/open-channels.ts';
import type { Run } from '../channels/run.ts';
import { TeamComparison } from '../channels/team-comparison.ts';
import type { TeamLogStore } from '../channels/team-comparison.ts';
import type { BlockList } from '../presence/block-list.ts';
import type { PresenceTracker } from '../presence/presence-tracker.ts';
import { BlockListSender } from './block-list-sender.ts';
import { DirectoryClient } from './directory-client.ts';
import type { DirectoryStore, Listing } from './directory-client.ts';
import type { ConnectionHandler } from './handshake.ts';

/** Answers a new device of ours that asks, through the relay, to be linked. */
export interface RendezvousHost {
  onReady(relay: SignalSender): void;
  onRequest(message: Buffer): Promise<void>;
}

export interface HomeRelayParts {
  readonly context: ClientContext;
  readonly channels: OpenChannels;
  readonly receivers: Receivers;
  readonly tracker: PresenceTracker;
  readonly blockList: BlockList;
  readonly colleagues: DirectoryStore;
  readonly teamLog: TeamLogStore;
  readonly linker: RendezvousHost;
  readonly run: Run;
  readonly listing: () => Listing;
  readonly onConnected: (home: HomeRelayConnection) => void;
}

export class HomeRelayConnection implements ConnectionHandler {
  readonly directory: DirectoryClient;
  readonly blockList: BlockListSender;
  /** Whether the directory has been read to its end. */
  isTeamKnown = false;
  readonly #connection: SstpConnection;
  readonly #parts: HomeRelayParts;
  readonly #channel: Channel;
  readonly #rendezvous: SignalSender;
  readonly #team: TeamComparison;
  /** Resolves once this profile has proved to be its device's latest. Otherwise it never does. */
  readonly #resumed: Promise<void>;
  #onResumed = (): void => undefined;
  #isTeamCompared = false;
  #presence: PresenceClient | undefined;

  constructor(connection: SstpConnection, parts: HomeRelayParts) {
    this.#connection = connection;
    this.#parts = parts;
    this.#channel = new Channel(connection, { kind: 'home' }, parts.receivers);
    this.#rendezvous = new SignalSender(connection, RENDEZVOUS_RESOURCE_URL);
    this.directory = new DirectoryClient(connection, parts.colleagues);
    this.#team = new TeamComparison(connection, parts.context, parts.teamLog, true);
    this.#resumed = new Promise((resolve) => (this.#onResumed = resolve));
    void this.#compared.then(() => (this.#isTeamCompared = true));
    this.blockList = new BlockListSender(connection, parts.blockList, () =>
      parts.tracker.release(this.#presence),
    );
  }

  onReady(): void {
    const { linker, onConnected } = this.#parts;
    onConnected(this);
    this.#team.start();
    this.blockList.send();
    linker.onReady(this.#rendezvous);
    this.#start().catch((error: unknown) =>
      this.#connection.close('InternalError', { detail: causeOf(error) }),
    );
  }

  resume(): void {
    if (!this.#parts.tracker.isConnected)
      this.#presence = this.#parts.tracker.connected(this.#connection, this.blockList.isPending);
  }

  propose(): void {
    this.directory.list(this.#parts.listing());
    this.#askToUpgrade();
  }

  /** Our relay passes fanout on to its peers, and has no other way to learn that one has moved. */
  async tellPeersAddresses(): Promise<void> {
    const { context, channels } = this.#parts;
    for (const pin of channels.peers) {
      const latest = await latestAnnouncement(context.database.reader, pin);
      if (latest) this.#team.tell({ type: 'address', pin, ...latest.signed });
    }
  }

  drained(): Promise<boolean> {
    return this.directory.drained();
  }

  readonly handle = (event: SstpEvent): Promise<void> | undefined => {
    this.#team.onEvent(event);
    this.blockList.handle(event);
    switch (event.type) {
      case 'established':
        this.#presence = this.#parts.tracker.connected(this.#connection, this.blockList.isPending);
        break;
      case 'message':
        if (isStatementsSession(event.address)) return this.#onStatements(event);
        if (this.#tookOwn(event)) return undefined;
        break;
      case 'acknowledged':
        this.#rendezvous.onAcknowledged(event.sessionId, event.count);
        break;
      case 'sessionClosed':
        for (const part of [this.#presence, this.#rendezvous, this.directory])
          part?.onSessionClosed(event.sessionId, event.reason);
        break;
      case 'closed':
        this.#parts.channels.remove(this.#channel);
        void this.directory.end();
        if (this.#presence) this.#parts.tracker.disconnected(this.#presence);
        break;
      default:
    }
    return this.#channel.handle(event, this.#learning);
  };

  async #start(): Promise<void> {
    const { channels, listing, receivers, run } = this.#parts;
    const outcome = await run.resumeAt(this.#channel.mailbox);
    if (outcome === 'replaced') receivers.replaced();
    if (outcome === 'unanswered') this.#connection.close('ResponseTimeout');
    if (outcome !== 'current' || this.#connection.isClosed) return;
    this.directory.start(listing());
    this.#askToUpgrade();
    this.#onResumed();
    channels.add(this.#channel);
    await this.#catchUp();
  }

  get #compared(): Promise<unknown> {
    return Promise.all([this.#resumed, this.#team.done]);
  }

  /** Is there until we know who is in the team, and who is out. No envelope is opened before. */
  get #learning(): Promise<void> | undefined {
    const { catchingUp } = this.directory;
    return this.#isTeamCompared ? catchingUp : this.#compared.then(() => this.directory.catchingUp);
  }

  async #onStatements(message: ReceivedMessage): Promise<void> {
    if (this.#parts.receivers.isFinishing()) return;
    await this.#team.onMessage(message.payload);
    this.#connection.inbound.complete(message);
  }

  /** A revocation has spared this device while it ran Furrow 0.1, and it has a key now. */
  #askToUpgrade(): void {
    const { card, deviceUrl, identity, keys } = this.#parts.context.self;
    if (sparedIn(card.log).includes(deviceUrl))
      this.#team.tell({
        type: 'upgrade',
        request: formatDeviceRequest(identity, newDeviceOf(keys)),
      });
  }

  async #catchUp(): Promise<void> {
    const { context, tracker, channels } = this.#parts;
    const draining = this.drained();
    await this.#learning;
    this.isTeamKnown = true;
    this.tellPeersAddresses().catch(context.reporting("cannot read a relay's address"));
    if (this.#presence) tracker.relayAnswered(this.#presence);
    context.statusChanged();
    if (await draining) channels.caughtUp(this.#channel);
  }

  /** Takes what only our own relay sends. */
  #tookOwn(message: ReceivedMessage): boolean {
    const { context, linker, receivers } = this.#parts;
    if (receivers.isFinishing()) return true;
    if (isPresenceSession(message.address)) this.#presence?.onMessage(message);
    else if (isDirectorySession(message.address)) this.directory.onMessage(message);
    else if (isBetweenEnds(message.address, RENDEZVOUS_RESOURCE_URL)) {
      linker.onRequest(message.payload).catch(context.reporting('cannot link a device'));
      this.#connection.inbound.complete(message);
    } else return false;
    return true;
  }
}
