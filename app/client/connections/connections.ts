/** A client's connections, to relays and to contacts, and what it shows of itself on them. */
import type { Connection, Contact, Preferences, Presence } from '../../api/model/model.ts';
import { DEFAULT_PREFERENCES, REVOKED } from '../../api/model/rules.ts';
import { GroupCommit } from '../../storage/group-commit.ts';
import { Colleagues } from '../contacts/colleagues.ts';
import { allWatched, markSeen } from '../store/conversation-rows.ts';
import type { Person } from '../store/conversation-rows.ts';
import type { ClientContext } from '../store/context.ts';
import { Devices } from '../devices/devices.ts';
import { Linker } from '../devices/linking.ts';
import { DirectLinks } from './direct/direct-links.ts';
import { destinationOf } from '../profile/self.ts';
import { SELF_ID } from '../store/message-rows.ts';
import type { Network } from '../network/network.ts';
import { readPreferences } from '../profile/preferences.ts';
import { RelayLink } from './relays/reconnector.ts';
import { RelaySession } from './relays/home-relay-connection.ts';
import { Relays } from './relays/relay-pool.ts';
import { Roster } from './presence/presence-tracker.ts';
import type { RosterListener } from './presence/presence-tracker.ts';
import type { Receivers } from './channels/channel.ts';
import type { Lines } from './channels/open-channels.ts';
import { LOCKED_OUT } from './relays/handshake.ts';

interface Parts {
  readonly context: ClientContext;
  readonly network: Network;
  readonly lines: Lines;
  readonly receivers: Receivers;
  /** What waits for this contact, or for our own devices, is worth another try. */
  readonly retry: (contactId: number) => void;
}

export class Online {
  readonly relays: Relays;
  readonly direct: DirectLinks;
  readonly devices: Devices;
  readonly linker: Linker;
  readonly #context: ClientContext;
  readonly #parts: Parts;
  readonly #roster: Roster;
  readonly #link: RelayLink;
  readonly #sightings = new GroupCommit((identityUrls: string[]) =>
    this.#context.database
      .transaction((sql) => markSeen(sql, identityUrls, Date.now()))
      .catch(this.#context.reporting('cannot note who was seen')),
  );
  #preferences = DEFAULT_PREFERENCES;
  #isIdle = false;
  #isLockedOut = false;
  #isRunning = false;
  #session: RelaySession | undefined;

  constructor(parts: Parts) {
    const { context, network, lines, receivers, retry } = (this.#parts = parts);
    const { self, log, emit } = (this.#context = context);
    const listener: RosterListener = {
      presenceChanged: (identityUrl, presence) => {
        emit({ type: 'presence', identityUrl, ...presence });
        void this.#sightings.add(identityUrl);
      },
      presenceKnown: () => context.statusChanged(),
      deviceSeen: (sighting) => this.direct.seen(sighting),
    };
    const roster = (this.#roster = new Roster(self.deviceUrl, listener));
    this.direct = new DirectLinks({
      context,
      lines,
      receivers,
      publish: (where) => roster.listenAt(where),
      mayRetry: retry,
    });
    this.devices = new Devices(
      context,
      () => this.#session,
      () => this.#onOwnCard(),
    );
    this.linker = new Linker(context);
    const sessionParts = {
      context,
      lines,
      receivers,
      roster,
      linker: this.linker,
      colleagues: new Colleagues(context, lines),
      listing: () => ({ card: this.devices.proposal.line, isListed: this.#preferences.isListed }),
      onSignedIn: (session: RelaySession) => (this.#session = session),
    };
    this.#link = new RelayLink({
      relay: destinationOf(self.membership),
      caller: self.credentials,
      network,
      log,
      createHandler: (connection) => new RelaySession(connection, sessionParts),
      onChange: () => this.#onLinkChanged(),
    });
    this.relays = new Relays(
      { link: this.#link, roster },
      { context, network, listener, lines, receivers },
    );
  }

  get connection(): Connection {
    const { state } = this.#link;
    if (this.#context.self.isRevoked) return { state: 'connecting', problem: REVOKED };
    if (state.state !== 'online') return state;
    const isPresenceKnown =
      this.#roster.isPresenceKnown &&
      this.#session?.isTeamKnown === true &&
      this.relays.areVisitsSettled;
    return { ...state, isPresenceKnown, isCaughtUp: this.#parts.lines.isCaughtUp };
  }

  async start(): Promise<void> {
    const { self, database } = this.#context;
    if (self.isRevoked) return;
    this.#preferences = await readPreferences(database.reader);
    this.relays.watch(await allWatched(database.reader));
    await this.devices.start();
    this.#isRunning = true;
    await this.#apply();
    this.relays.start();
  }

  liveOf(identityUrl: string): Presence & Pick<Contact, 'isDirect'> {
    return { ...this.relays.presenceOf(identityUrl), isDirect: this.direct.isLinked(identityUrl) };
  }

  peopleChanged(changed: Person[]): void {
    const people = changed.filter(({ isGroup }) => !isGroup);
    if (people.length === 0) return;
    this.relays.watch(people);
    this.direct.review(people);
  }

  async preferencesChanged(preferences: Preferences): Promise<void> {
    const wasListed = this.#preferences.isListed;
    this.#preferences = preferences;
    if (wasListed !== preferences.isListed) this.#session?.propose();
    await this.#apply();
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
    await this.#session?.directory.end();
  }

  async stop(): Promise<void> {
    this.#isRunning = false;
    await Promise.all([this.relays.stop(), this.direct.stop()]);
    await this.devices.stop();
    await this.#sightings.settled();
  }

  /** A direct link would show that we are there, so someone who appears offline has none. */
  #apply(): Promise<void> {
    const { availability: chosen, note, allowsDirectLinks } = this.#preferences;
    const availability = chosen === 'available' && this.#isIdle ? 'away' : chosen;
    this.#roster.show(availability === 'invisible' ? undefined : { availability, note });
    const isAllowed =
      allowsDirectLinks && availability !== 'invisible' && this.#parts.network.allowsDirectLinks;
    return this.direct.allow(
      isAllowed && this.#isRunning && this.#context.self.isOnCard && !this.#isLockedOut,
    );
  }

  /** Someone whom the team has locked out does not go on by direct links. */
  #onLinkChanged(): void {
    const { state } = this.#link;
    const isLockedOut =
      state.state === 'connecting' && (state.problem === LOCKED_OUT || this.#isLockedOut);
    this.#context.statusChanged();
    if (isLockedOut === this.#isLockedOut) return;
    this.#isLockedOut = isLockedOut;
    void this.#apply();
  }

  #onOwnCard(): void {
    const { self, emit, statusChanged, reporting } = this.#context;
    this.#parts.retry(SELF_ID);
    (self.isRevoked ? this.stop() : this.#apply()).catch(reporting('cannot go offline'));
    emit({ type: 'reset' });
    statusChanged();
  }
}
