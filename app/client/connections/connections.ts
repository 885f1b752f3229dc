/** A client's connections, to relays and to contacts, and what it shows of itself on them. */
import type { Connection, Contact, Preferences, Presence } from '../../api/model/model.ts';
import { DEFAULT_PREFERENCES, NEEDS_CONSENT, REVOKED } from '../../api/model/rules.ts';
import { cardFields } from '../../protocol/envelope/card.ts';
import type { Card } from '../../protocol/envelope/card.ts';
import { MAX_APPEAL_STATEMENTS } from '../../protocol/extensions/statements.ts';
import { standingIn, teamBodiesOf } from '../../protocol/statements/team-log.ts';
import { GroupCommit } from '../../storage/group-commit.ts';
import type { Network } from '../network/network.ts';
import { readPreferences } from '../profile/preferences.ts';
import { destinationOf } from '../profile/self.ts';
import type { Committed } from '../store/commits.ts';
import type { ClientContext } from '../store/context.ts';
import { allWatched, isPerson, markSeen } from '../store/conversation-rows.ts';
import { latestAnnouncement } from '../store/relay-addresses.ts';
import type { Receivers } from './channels/channel.ts';
import type { OpenChannels } from './channels/open-channels.ts';
import { Run } from './channels/run.ts';
import type { TeamLogStore } from './channels/team-comparison.ts';
import { DirectLinks } from './direct/direct-links.ts';
import { BlockList } from './presence/block-list.ts';
import { PresenceTracker } from './presence/presence-tracker.ts';
import type { PresenceListener } from './presence/presence-tracker.ts';
import { appeal } from './relays/appeal.ts';
import type { DirectoryStore } from './relays/directory-client.ts';
import { LOCKED_OUT } from './relays/handshake.ts';
import { HomeRelayConnection } from './relays/home-relay-connection.ts';
import type { RendezvousHost } from './relays/home-relay-connection.ts';
import { PartingWatcher } from './relays/parting-watcher.ts';
import { Reconnector } from './relays/reconnector.ts';
import { RelayPool } from './relays/relay-pool.ts';

/** How long direct links wait for a relay that neither answers nor fails. */
const RELAY_PATIENCE_MS = 10_000;

interface Parts {
  readonly context: ClientContext;
  readonly network: Network;
  readonly channels: OpenChannels;
  readonly receivers: Receivers;
  /** What waits for this contact, or for our own devices, is worth another try. */
  readonly retry: (contactId: number) => void;
  readonly retryAll: () => void;
  readonly colleagues: DirectoryStore;
  readonly teamLog: TeamLogStore;
  readonly linker: RendezvousHost;
  /** The card that we want our relay to hold. */
  readonly proposal: () => Card;
}

export class Connections {
  readonly relays: RelayPool;
  readonly direct: DirectLinks;
  readonly #context: ClientContext;
  readonly #parts: Parts;
  readonly #tracker: PresenceTracker;
  readonly #blockList: BlockList;
  readonly #partings: PartingWatcher;
  readonly #run: Run;
  readonly #reconnector: Reconnector;
  readonly #sightings = new GroupCommit((identityUrls: string[]) =>
    this.#context.database
      .transaction((sql) => markSeen(sql, identityUrls, Date.now()))
      .catch(this.#context.reporting('cannot note who was seen')),
  );
  #preferences = DEFAULT_PREFERENCES;
  #isIdle = false;
  #isLockedOut = false;
  /** Whether our relay has had its chance to say who is out. */
  #hasAskedRelay = false;
  #patience: NodeJS.Timeout | undefined;
  #isRunning = false;
  #home: HomeRelayConnection | undefined;
  #following: Promise<void> | undefined;

  constructor(parts: Parts) {
    const { context, network, channels, receivers, retry, colleagues, teamLog, linker, proposal } =
      (this.#parts = parts);
    const { self, log, emit } = (this.#context = context);
    const listener: PresenceListener = {
      presenceChanged: (identityUrl, presence) => {
        emit({ type: 'presence', identityUrl, ...presence });
        void this.#sightings.add(identityUrl);
      },
      presenceKnown: () => context.statusChanged(),
      deviceSeen: (sighting) => this.direct.seen(sighting),
    };
    const tracker = (this.#tracker = new PresenceTracker(self.deviceUrl, listener));
    this.direct = new DirectLinks({
      context,
      channels,
      receivers,
      teamLog,
      publish: (where) => tracker.listenAt(where),
      onListening: parts.retryAll,
      mayRetry: retry,
    });
    this.#blockList = new BlockList(context, () => this.#home?.blockList.send());
    this.#run = new Run(context);
    const homeParts = {
      run: this.#run,
      context,
      channels,
      receivers,
      tracker,
      blockList: this.#blockList,
      linker,
      colleagues,
      teamLog,
      listing: () => ({ ...cardFields(proposal().line), isListed: this.#preferences.isListed }),
      onConnected: (home: HomeRelayConnection) => (this.#home = home),
    };
    this.#reconnector = new Reconnector({
      relay: destinationOf(self.membership),
      identity: self.credentials,
      network,
      log,
      createHandler: (connection) => new HomeRelayConnection(connection, homeParts),
      onChange: () => this.#onHomeRelayChanged(),
      onRefused: (signal) => this.#appeal(signal),
    });
    this.relays = new RelayPool(
      { reconnector: this.#reconnector, tracker },
      { context, network, listener, channels, receivers },
    );
    this.#partings = new PartingWatcher(context);
    context.onCommit((committed) => this.#onCommit(committed));
  }

  /** The latest connection to our own relay. */
  get home(): HomeRelayConnection | undefined {
    return this.#home;
  }

  get connection(): Connection {
    const { state } = this.#reconnector;
    if (this.#context.self.isRevoked) return { state: 'connecting', problem: REVOKED };
    if (state.state === 'connecting' && state.problem && this.#context.self.request)
      return { ...state, problem: NEEDS_CONSENT };
    if (state.state !== 'online') return state;
    const isPresenceKnown =
      this.#tracker.isPresenceKnown &&
      this.#home?.isTeamKnown === true &&
      this.relays.areForeignRelaysSettled;
    return { ...state, isPresenceKnown, isCaughtUp: this.#parts.channels.isCaughtUp };
  }

  async start(): Promise<void> {
    const { database } = this.#context;
    this.#preferences = await readPreferences(database.reader);
    this.#isLockedOut = await this.#isStatedOut();
    await this.#blockList.load();
    await this.#readOwnAddress();
    const watched = await allWatched(database.reader);
    this.relays.watch(watched);
    this.#partings.start(watched);
    this.#isRunning = true;
    await this.#apply();
    this.#patience = setTimeout(() => this.#home ?? this.relayAsked(), RELAY_PATIENCE_MS);
    this.relays.start();
  }

  liveOf(identityUrl: string): Presence & Pick<Contact, 'isDirect'> {
    return { ...this.relays.presenceOf(identityUrl), isDirect: this.direct.isLinked(identityUrl) };
  }

  /** This device may have come onto our card, and so may take direct links. */
  ownCardChanged(): Promise<void> {
    return this.#apply();
  }

  /** No direct link is made before this, so nothing goes to someone whose removal waited at the relay. */
  relayAsked(): void {
    if (this.#hasAskedRelay) return;
    this.#hasAskedRelay = true;
    this.#parts.channels.allowForeign();
    this.#parts.retryAll();
    void this.#apply();
  }

  setIdle(isIdle: boolean): Promise<void> {
    this.#isIdle = isIdle;
    return this.#apply();
  }

  /** The settings may no longer allow the present routes. */
  async networkSettingsChanged(): Promise<void> {
    await this.#apply();
    this.relays.reconnect();
  }

  async stopTaking(): Promise<void> {
    this.#run.stop();
    await this.#home?.directory.end();
  }

  async stop(): Promise<void> {
    this.#isRunning = false;
    clearTimeout(this.#patience);
    this.#run.stop();
    await Promise.all([this.relays.stop(), this.direct.stop(), this.#partings.stop()]);
    await Promise.all([this.#sightings.settled(), this.#blockList.settled(), this.#following]);
  }

  async #readOwnAddress(): Promise<void> {
    const { self, database } = this.#context;
    const latest = await latestAnnouncement(database.reader, self.membership.relay.pin);
    self.announced = latest?.address;
  }

  /** Our card is to name our relay's new address, and our relay is to know of its peers'. */
  async #onAnnouncement(): Promise<void> {
    await this.#readOwnAddress();
    this.relays.retryNow();
    this.#home?.propose();
    await this.#home?.tellPeersAddresses();
  }

  #onCommit({ conversations, events, announcedPins }: Committed): void {
    if (announcedPins.size > 0)
      this.#following = this.#onAnnouncement().catch(
        this.#context.reporting("cannot follow a relay's address"),
      );
    const people = conversations.filter(isPerson);
    this.#partings.review(people);
    if (people.length > 0) {
      this.relays.watch(people);
      this.direct.review(people);
      this.#blockList.review(people);
    }
    for (const event of events)
      if (event.type === 'preferences') this.#onPreferences(event.preferences);
  }

  #onPreferences(preferences: Preferences): void {
    const wasListed = this.#preferences.isListed;
    this.#preferences = preferences;
    if (wasListed !== preferences.isListed) this.#home?.propose();
    void this.#apply();
  }

  /** A direct link would show that we are there, so someone who appears offline has none. */
  #apply(): Promise<void> {
    const { availability: chosen, note, allowsDirectLinks } = this.#preferences;
    const availability = chosen === 'available' && this.#isIdle ? 'away' : chosen;
    this.#tracker.show(availability === 'invisible' ? undefined : { availability, note });
    const isAllowed =
      allowsDirectLinks && availability !== 'invisible' && this.#parts.network.allowsDirectLinks;
    return this.direct.allow(
      isAllowed &&
        this.#isRunning &&
        this.#hasAskedRelay &&
        this.#context.self.isOnCard &&
        !this.#isLockedOut,
    );
  }

  /** Says whether the relay now has reason to let us in. */
  async #appeal(signal: AbortSignal): Promise<boolean> {
    const { network, teamLog, receivers, proposal } = this.#parts;
    const { self, log } = this.#context;
    try {
      const statements = (await teamLog.about(self.identity.url))
        .slice(-MAX_APPEAL_STATEMENTS)
        .map(({ line }) => line);
      const answer = await appeal(
        network,
        self,
        { type: 'appeal', card: proposal().line, statements },
        signal,
      );
      if (!answer) return false;
      await teamLog.take(answer.statements, answer.credential);
      if (answer.card) await receivers.card(answer.card, { kind: 'home' });
      return !self.isRevoked && !self.request && !(await this.#isStatedOut());
    } catch (error) {
      log.debug(error, 'cannot appeal to the relay');
      return false;
    }
  }

  async #isStatedOut(): Promise<boolean> {
    const stated = await this.#parts.teamLog.about(this.#context.self.identity.url);
    return standingIn(teamBodiesOf(stated)) !== 'member';
  }

  /** Someone whom the team has locked out does not go on by direct links. */
  #onHomeRelayChanged(): void {
    const { state } = this.#reconnector;
    const isLockedOut =
      state.state === 'connecting' && (state.problem === LOCKED_OUT || this.#isLockedOut);
    this.#context.statusChanged();
    if (state.state === 'connecting' && state.problem) this.relayAsked();
    if (isLockedOut === this.#isLockedOut) return;
    this.#isLockedOut = isLockedOut;
    void this.#apply();
  }
}
