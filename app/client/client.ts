/** One member of a team: the parts of a joined profile, wired together. */
import type { Logger } from 'pino';
import type { Listener } from '../api/contract.ts';
import type { Status } from '../api/model.ts';
import type { Database } from '../storage/database.ts';
import { GroupCommit } from '../storage/group-commit.ts';
import { Contacts } from './contacts.ts';
import type { ClientContext } from './context.ts';
import { History } from './history.ts';
import { Inbox } from './inbox.ts';
import type { Self } from './membership.ts';
import type { Network } from './network/network.ts';
import { countWaiting } from './outbox-rows.ts';
import { Outbox } from './outbox.ts';
import { RelayLink } from './relay-link.ts';
import { RelaySession } from './relay-session.ts';
import { Roster } from './roster.ts';

export interface ClientOptions {
  readonly log: Logger;
  readonly emit: Listener;
}

export class Client {
  readonly self: Self;
  readonly contacts: Contacts;
  readonly history: History;
  readonly outbox: Outbox;
  readonly link: RelayLink;
  readonly #context: ClientContext;
  readonly #inbox: Inbox;
  readonly #roster: Roster;
  /** Each item is a contact that changed, or nothing for a change of status. */
  readonly #announcements = new GroupCommit((changed: (string | undefined)[]) =>
    this.#announce(changed),
  );
  #session: RelaySession | undefined;
  #announcedStatus = '';
  #started: Promise<void> | undefined;

  constructor(database: Database, network: Network, self: Self, { log, emit }: ClientOptions) {
    const context: ClientContext = {
      self,
      database,
      log,
      emit,
      contactChanged: (identityUrl) => void this.#announcements.add(identityUrl),
      statusChanged: () => void this.#announcements.add(undefined),
    };
    this.self = self;
    this.#context = context;
    this.#roster = new Roster(self.keys.device.url, {
      presenceChanged: (identityUrl, online) => emit({ type: 'presence', identityUrl, online }),
      presenceKnown: () => context.statusChanged(),
    });
    this.contacts = new Contacts(context, this.#roster);
    this.history = new History(context);
    this.outbox = new Outbox(context);
    this.#inbox = new Inbox(context, (person) => {
      this.contacts.updateRoster(person);
      context.contactChanged(person.identityUrl);
      this.outbox.flush(person);
    });
    const parts = { inbox: this.#inbox, outbox: this.outbox, roster: this.#roster };
    this.link = new RelayLink({
      self,
      network,
      log,
      createHandler: (connection) => (this.#session = new RelaySession(connection, parts)),
      onChange: () => context.statusChanged(),
    });
  }

  goOnline(): Promise<void> {
    this.#started ??= Promise.all([this.contacts.watchAll(), this.#inbox.resumeWaiting()]).then(
      () => this.link.start(),
    );
    return this.#started;
  }

  async status(): Promise<Status> {
    const waiting = await countWaiting(this.#context.database.reader);
    const link = this.link.state;
    const { isPresenceKnown } = this.#roster;
    return { connection: link.state === 'online' ? { ...link, isPresenceKnown } : link, waiting };
  }

  async stop(): Promise<void> {
    await Promise.allSettled([this.#started]);
    await this.#session?.finish();
    await this.link.stop();
    await this.#inbox.stop();
    await this.outbox.settled();
    await this.#announcements.settled();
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
