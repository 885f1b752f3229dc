/** A client's connections, to relays and to contacts, and what it shows of itself on them. */
import type { Connection, Contact, Preferences, Presence } from '../../api/model/model.ts';
import { DEFAULT_PREFERENCES, REVOKED } from '../../api/model/rules.ts';
import type { Card } from '../../protocol/envelope/card.ts';
import { GroupCommit } from '../../storage/group-commit.ts';
import type { Network } from '../network/network.ts';
import { readPreferences } from '../profile/preferences.ts';
import { destinationOf } from '../profile/self.ts';
import type { Committed } from '../store/commits.ts';
import type { ClientContext } from '../store/context.ts';
import { allWatched, isPerson, markSeen } from '../store/conversation-rows.ts';
import type { Receivers } from './channels/channel.ts';
import type { OpenChannels } from './channels/open-channels.ts';
import { DirectLinks } from './direct/direct-links.ts';
import { PresenceTracker } from './presence/presence-tracker.ts';
import type { PresenceListener } from './presence/presence-tracker.ts';
import type { DirectoryStore } from './relays/directory-client.ts';
import { LOCKED_OUT } from './relays/handshake.ts';
import { HomeRelayConnection } from './relays/home-relay-connection.ts';
import type { RendezvousHost } from './relays/home-relay-connection.ts';
import { PartingWatcher } from './relays/parting-watcher.ts';
import { Reconnector } from './relays/reconnector.ts';
import { RelayPool } from './relays/relay-pool.ts';

interface Parts {
  readonly context: ClientContext;
  readonly network: Network;
  readonly channels: OpenChannels;
  readonly receivers: Receivers;
  /** What waits for this contact, or for our own devices, is worth another try. */
  readonly retry: (contactId: number) => void;
  readonly colleagues: DirectoryStore;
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
  readonly #partings: PartingWatcher;
  readonly #reconnector: Reconnector;
  readonly #sightings = new GroupCommit((identityUrls: string[]) =>
    this.#context.database
      .transaction((sql) => markSeen(sql, identityUrls, Date.now()))
      .catch(this.#context.reporting('cannot note who was seen')),
  );
  #preferences = DEFAULT_PREFERENCES;
  #isIdle = false;
  #isLockedOut = false;
  #isRunning = false;
  #home: HomeRelayConnection | undefined;

  constructor(parts: Parts) {
    const { context, network, channels, receivers, retry, colleagues, linker, proposal } =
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
      publish: (where) => tracker.listenAt(where),
      mayRetry: retry,
    });
    const homeParts = {
      context,
      channels,
      receivers,
      tracker,
      linker,
      colleagues,
      listing: () => ({ card: proposal().line, isListed: this.#preferences.isListed }),
      onConnected: (home: HomeRelayConnection) => (this.#home = home),
    };
    this.#reconnector = new Reconnector({
      relay: destinationOf(self.membership),
      identity: self.credentials,
      network,
      log,
      createHandler: (connection) => new HomeRelayConnection(connection, homeParts),
      onChange: () => this.#onHomeRelayChanged(),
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
    const watched = await allWatched(database.reader);
    this.relays.watch(watched);
    this.#partings.start(watched);
    this.#isRunning = true;
    await this.#apply();
    this.relays.start();
  }

  liveOf(identityUrl: string): Presence & Pick<Contact, 'isDirect'> {
    return { ...this.relays.presenceOf(identityUrl), isDirect: this.direct.isLinked(identityUrl) };
  }

  /** This device may have come onto our card, and so may take direct links. */
  ownCardChanged(): Promise<void> {
    return this.#apply();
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
    await this.#home?.directory.end();
  }

  async stop(): Promise<void> {
    this.#isRunning = false;
    await Promise.all([this.relays.stop(), this.direct.stop(), this.#partings.stop()]);
    await this.#sightings.settled();
  }

  #onCommit({ conversations, events }: Committed): void {
    const people = conversations.filter(isPerson);
    this.#partings.review(people);
    if (people.length > 0) {
      this.relays.watch(people);
      this.direct.review(people);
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
      isAllowed && this.#isRunning && this.#context.self.isOnCard && !this.#isLockedOut,
    );
  }

  /** Someone whom the team has locked out does not go on by direct links. */
  #onHomeRelayChanged(): void {
    const { state } = this.#reconnector;
    const isLockedOut =
      state.state === 'connecting' && (state.problem === LOCKED_OUT || this.#isLockedOut);
    this.#context.statusChanged();
    if (isLockedOut === this.#isLockedOut) return;
    this.#isLockedOut = isLockedOut;
    void this.#apply();
  }
}
