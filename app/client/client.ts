/** One member of a team: the parts of a joined profile, wired together. */
import type { Logger } from 'pino';
import type { Input, Listener, Output } from '../api/contract.ts';
import type { Message, Preferences, Status } from '../api/model.ts';
import { DEFAULT_PREFERENCES } from '../api/rules.ts';
import type { Database } from '../storage/database.ts';
import { GroupCommit } from '../storage/group-commit.ts';
import { AddressBook } from './address-book.ts';
import { Colleagues } from './colleagues.ts';
import { markSeen, totals } from './contact-rows.ts';
import { Contacts } from './contacts.ts';
import type { ClientContext } from './context.ts';
import type { Listing } from './directory-client.ts';
import { History } from './history.ts';
import { Inbox } from './inbox.ts';
import { destinationOf } from './membership.ts';
import type { Self } from './membership.ts';
import type { Network } from './network/network.ts';
import { Outbox } from './outbox.ts';
import { changePreferences, readPreferences } from './preferences.ts';
import { RelayLink } from './relay-link.ts';
import { RelaySession } from './relay-session.ts';
import { Relays } from './relays.ts';
import { Roster } from './roster.ts';
import type { RosterListener } from './roster.ts';
import { search } from './search.ts';
import { Typing } from './typing.ts';

export interface ClientOptions {
  readonly log: Logger;
  readonly emit: Listener;
}

export class Client {
  readonly self: Self;
  readonly contacts: Contacts;
  readonly addressBook: AddressBook;
  readonly history: History;
  readonly outbox: Outbox;
  readonly relays: Relays;
  readonly #link: RelayLink;
  readonly #context: ClientContext;
  readonly #inbox: Inbox;
  readonly #roster: Roster;
  readonly #typing: Typing;
  /** Each item is a contact that changed, or nothing for a change of status. */
  readonly #announcements = new GroupCommit((changed: (string | undefined)[]) =>
    this.#announce(changed),
  );
  readonly #sightings = new GroupCommit((identityUrls: string[]) =>
    this.#context.database
      .transaction((sql) => markSeen(sql, identityUrls, Date.now()))
      .catch((error: unknown) => this.#context.log.warn(error, 'cannot note who was seen')),
  );
  #preferences = DEFAULT_PREFERENCES;
  #isIdle = false;
  #session: RelaySession | undefined;
  #announcedStatus = '';
  #started: Promise<void> | undefined;

  constructor(database: Database, network: Network, self: Self, { log, emit }: ClientOptions) {
    const context: ClientContext = {
      self,
      database,
      log,
      emit,
      isHome: (relay) => relay.includes(`"pin":"${self.card.relay.pin}"`),
      contactChanged: (identityUrl) => void this.#announcements.add(identityUrl),
      statusChanged: () => void this.#announcements.add(undefined),
    };
    this.self = self;
    this.#context = context;
    const listener: RosterListener = {
      presenceChanged: (identityUrl, presence) => {
        emit({ type: 'presence', identityUrl, ...presence });
        void this.#sightings.add(identityUrl);
      },
      presenceKnown: () => context.statusChanged(),
    };
    this.#roster = new Roster(self.keys.device.url, listener);
    this.outbox = new Outbox(context);
    this.history = new History(context, (person) => this.outbox.flush(person));
    this.#typing = new Typing(context);
    this.#inbox = new Inbox(context, (person) => {
      this.contacts.changed([person]);
      this.outbox.flush(person);
    });
    const parts = {
      inbox: this.#inbox,
      outbox: this.outbox,
      roster: this.#roster,
      typing: this.#typing,
      colleagues: new Colleagues(context, (people) => this.contacts.changed(people)),
      listing: () => this.#listing,
      onSignedIn: (session: RelaySession) => (this.#session = session),
      onTeamKnown: () => context.statusChanged(),
    };
    this.#link = new RelayLink({
      relay: destinationOf(self.membership),
      caller: self.credentials,
      network,
      log,
      createHandler: (connection) => new RelaySession(connection, parts),
      onChange: () => context.statusChanged(),
    });
    this.relays = new Relays(
      { link: this.#link, roster: this.#roster },
      { context, network, listener, outbox: this.outbox },
    );
    this.contacts = new Contacts(context, this.relays);
    this.addressBook = new AddressBook(context, this.contacts);
  }

  goOnline(): Promise<void> {
    this.#started ??= Promise.all([
      this.preferences(),
      this.contacts.watchAll(),
      this.#inbox.resumeWaiting(),
    ]).then(([preferences]) => {
      this.#apply(preferences);
      this.relays.start();
    });
    return this.#started;
  }

  preferences(): Promise<Preferences> {
    return readPreferences(this.#context.database.reader);
  }

  async setPreferences(change: Partial<Preferences>): Promise<Preferences> {
    const preferences = await this.#context.database.transaction((sql) =>
      changePreferences(sql, change),
    );
    await this.#started;
    this.#apply(preferences);
    if (change.isListed !== undefined) this.#session?.directory.list(this.#listing);
    this.#context.emit({ type: 'preferences', preferences });
    return preferences;
  }

  setIdle(isIdle: boolean): void {
    this.#isIdle = isIdle;
    this.#apply(this.#preferences);
  }

  async tellTyping(conversation: string): Promise<void> {
    const signals = this.relays.signalsTo(conversation) ?? this.#session?.signals;
    if (signals) await this.#typing.tell(conversation, signals);
  }

  async waiting(input: Input<'outbox.list'>): Promise<Output<'outbox.list'>> {
    const messages = await this.outbox.list(input);
    return messages.map((each) => ({
      ...each,
      ...(each.state === 'queued' && this.relays.obstacleTo(each.conversation)),
    }));
  }

  search(input: Input<'messages.search'>): Promise<Message[]> {
    return search(this.#context.database.reader, input);
  }

  async status(): Promise<Status> {
    const counts = await totals(this.#context.database.reader);
    const link = this.#link.state;
    const isPresenceKnown =
      this.#roster.isPresenceKnown &&
      this.#session?.isTeamKnown === true &&
      this.relays.areVisitsSettled;
    return { connection: link.state === 'online' ? { ...link, isPresenceKnown } : link, ...counts };
  }

  async stop(): Promise<void> {
    await Promise.allSettled([this.#started]);
    await this.#session?.finish();
    await this.relays.stop();
    await this.#inbox.stop();
    await this.outbox.settled();
    await this.#sightings.settled();
    await this.#announcements.settled();
  }

  get #listing(): Listing {
    return { card: this.self.card.line, isListed: this.#preferences.isListed };
  }

  #apply(preferences: Preferences): void {
    this.#preferences = preferences;
    const { availability: chosen, note } = preferences;
    const availability = chosen === 'available' && this.#isIdle ? 'away' : chosen;
    this.#roster.show(availability === 'invisible' ? undefined : { availability, note });
  }

  async #announce(changed: (string | undefined)[]): Promise<void> {
    const { emit, log } = this.#context;
    try {
      const identityUrls = changed.filter((url) => url !== undefined);
      const contacts = identityUrls.length > 0 ? await this.contacts.list(identityUrls) : [];
      for (const contact of contacts) emit({ type: 'contact', contact });

      const status = await this.status();
      if (JSON.stringify(status) === this.#announcedStatus) return;
      this.#announcedStatus = JSON.stringify(status);
      emit({ type: 'status', status });
    } catch (error) {
      log.error(error, 'cannot read the profile');
    }
  }
}
