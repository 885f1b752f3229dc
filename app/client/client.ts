/** One member of a team: the parts of a joined profile, wired together. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import type { Listener } from '../api/model/events.ts';
import type { Message, Preferences, Status } from '../api/model/model.ts';
import { parseCard } from '../protocol/envelope/card.ts';
import { unlessMalformed } from '../protocol/wire/reader.ts';
import type { Database } from '../storage/database.ts';
import type { Sql } from '../storage/sql.ts';
import { AddressBook } from './contacts/address-book.ts';
import { Announcer } from './contacts/change-notifier.ts';
import { hasPin, totals } from './store/conversation-rows.ts';
import { Contacts } from './contacts/contacts.ts';
import type { Change, ClientContext } from './store/context.ts';
import { FileReceiver } from './files/file-receiver.ts';
import { FileSender } from './files/file-sender.ts';
import { Files } from './files/files.ts';
import { Progress } from './files/progress.ts';
import { addressWaiting } from './sending/group-addressing.ts';
import { Groups } from './groups/groups.ts';
import { History } from './conversations/history.ts';
import type { Place, Receivers } from './connections/channels/channel.ts';
import { Lines } from './connections/channels/open-channels.ts';
import type { Self } from './profile/self.ts';
import type { Network } from './network/network.ts';
import { Online } from './connections/connections.ts';
import { changePreferences, readPreferences } from './profile/preferences.ts';
import { Inbox } from './receiving/inbox.ts';
import { audienceOf } from './store/audience.ts';
import { Courier } from './sending/outbox-sender.ts';
import { queueForOwnDevices } from './store/outbox-rows.ts';
import { Outbox } from './sending/outbox.ts';
import { Waiting } from './conversations/unsent-messages.ts';
import { Typing } from './conversations/typing.ts';

/** How long acknowledgments and receipts get to go out when the client stops. */
const FINISH_MS = 1000;
const FINISH_POLL_MS = 5;

export interface ClientOptions {
  readonly log: Logger;
  readonly emit: Listener;
}

export class Client {
  readonly self: Self;
  readonly context: ClientContext;
  readonly online: Online;
  readonly contacts: Contacts;
  readonly groups: Groups;
  readonly addressBook: AddressBook;
  readonly history: History;
  readonly outbox: Outbox;
  readonly waiting: Waiting;
  readonly typing: Typing;
  readonly files: Files;
  readonly #announcer: Announcer;
  readonly #lines: Lines;
  readonly #courier: Courier;
  readonly #inbox: Inbox;
  readonly #progress: Progress;
  readonly #fileSender: FileSender;
  readonly #fileReceiver: FileReceiver;
  #started: Promise<void> | undefined;
  #isFinishing = false;

  constructor(
    directory: string,
    database: Database,
    network: Network,
    self: Self,
    options: ClientOptions,
  ) {
    const { log } = options;
    const emit: Listener = (event) => {
      if (event.type === 'refused') log.warn(event.cause);
      options.emit(
        event.type === 'messages'
          ? { ...event, messages: event.messages.map((each) => this.shown(each)) }
          : event,
      );
    };
    this.#announcer = new Announcer(
      { emit, log },
      { contacts: (urls) => this.contacts.list(urls), status: () => this.status() },
    );
    const context: ClientContext = {
      self,
      directory,
      database,
      log,
      emit,
      commit: (work, how) => this.#commit(work, how?.erases ?? false),
      isHome: (relay) => hasPin(relay, self.membership.relay.pin),
      isProxyOnly: () => network.isProxyOnly,
      contactChanged: this.#announcer.changed,
      statusChanged: () => this.#announcer.changed(),
      reporting: (what) => (error) => log.error(error, what),
    };
    this.self = self;
    this.context = context;
    const lines = (this.#lines = new Lines(context, (place) => this.#onLineChanged(place)));
    this.online = new Online({
      context,
      network,
      lines,
      receivers: this.#receivers,
      retry: (id) => this.#retry(id),
    });
    this.#courier = new Courier(context, lines, this.online.direct.want);
    this.outbox = new Outbox(context, lines, this.#courier);
    this.waiting = new Waiting(context, this.#courier, (url) => this.online.relays.obstacleTo(url));
    this.#inbox = new Inbox(context, lines);
    this.#progress = new Progress(context);
    this.#fileSender = new FileSender(context, lines, this.#progress, this.online.direct.want);
    this.#fileReceiver = new FileReceiver(context, this.#progress);
    this.files = new Files(context, this.outbox, this.#fileReceiver);
    this.contacts = new Contacts(context, (identityUrl) => this.online.liveOf(identityUrl));
    this.groups = new Groups(context, lines);
    this.addressBook = new AddressBook(context);
    this.history = new History(context);
    this.typing = new Typing(context, lines);
  }

  goOnline(): Promise<void> {
    return (this.#started ??= this.#start());
  }

  preferences(): Promise<Preferences> {
    return readPreferences(this.context.database.reader);
  }

  async setPreferences(wish: Partial<Preferences>): Promise<Preferences> {
    await this.#started;
    return this.context.commit(async (change) => {
      const preferences = await changePreferences(change.sql, wish);
      if (wish.isListed !== undefined)
        await queueForOwnDevices(change, { kind: 'listing', isListed: wish.isListed });
      change.events.push({ type: 'preferences', preferences });
      return preferences;
    });
  }

  /** Gives a message its file's progress, and whole path. */
  shown<Each extends Message>(message: Each): Each {
    return message.file ? { ...message, file: this.#progress.current(message.file) } : message;
  }

  async status(): Promise<Status> {
    const counts = await totals(this.context.database.reader);
    return { connection: this.online.connection, ...counts };
  }

  async stop(): Promise<void> {
    await Promise.allSettled([this.#started]);
    const giveUpAt = performance.now() + FINISH_MS;
    this.#isFinishing = true;
    await this.online.stopTaking();
    await this.#inbox.settled();
    while (!this.#courier.isDrained && performance.now() < giveUpAt) await sleep(FINISH_POLL_MS);
    await this.online.stop();
    await this.#inbox.stop();
    await this.#fileSender.stop();
    await this.#fileReceiver.stop();
    await this.context.database.settled();
    for (const part of [this.#courier, this.#fileSender, this.#fileReceiver, this.#announcer])
      await part.settled();
    await this.#progress.stop();
  }

  async #start(): Promise<void> {
    await Promise.all([this.#inbox.resumeWaiting(), this.#fileReceiver.start()]);
    await this.online.start();
    this.#flushAll();
  }

  get #receivers(): Receivers {
    return {
      self: this.self,
      isFinishing: () => this.#isFinishing,
      envelope: (payload, from) => this.#inbox.receive(payload, from.kind !== 'direct'),
      chunk: (payload, from) => this.#fileReceiver.take(payload, from),
      signal: (payload) => void this.typing.hear(payload),
      card: async (line, from) => {
        const card = unlessMalformed(() => parseCard(line));
        if (card && card.identityUrl !== this.self.identity.url) await this.contacts.update(card);
        else if (card && from.kind === 'home') await this.online.devices.adopt(card);
        return undefined;
      },
    };
  }

  async #commit<T>(work: (change: Change) => Promise<T>, erases: boolean): Promise<T> {
    const { self, database, emit } = this.context;
    const outcome: Omit<Change, 'sql'> = {
      self,
      events: [],
      people: [],
      audiences: new Set(),
      fileIds: new Set(),
      afterwards: [],
    };
    const result = await database[erases ? 'erasing' : 'transaction']((sql: Sql) =>
      work({ ...outcome, sql }),
    );
    const { events, people, audiences, fileIds, afterwards } = outcome;
    for (const step of afterwards) step();
    this.online.peopleChanged(people);
    for (const { id, identityUrl, isUnmet } of people) {
      if (!isUnmet) this.#announcer.changed(identityUrl);
      if (this.#courier.nextTryOf(audienceOf(id)) !== undefined)
        this.#courier.tryNow(audienceOf(id));
    }
    for (const audience of audiences) this.#courier.flush(audience);
    for (const id of fileIds) {
      this.#progress.changed(id);
      void this.#fileReceiver.changed(id);
    }
    if (fileIds.size > 0 || (people.length > 0 && this.#fileSender.isBusy))
      this.#fileSender.update();
    for (const event of events) {
      if (event.type === 'preferences') void this.online.preferencesChanged(event.preferences);
      emit(event);
    }
    this.#announcer.changed();
    return result;
  }

  #onLineChanged(place: Place): void {
    if (this.#isFinishing) return;
    if (place.kind === 'direct') this.#retry(place.contactId);
    else this.#flushAll();
    if (place.kind === 'home' && this.#lines.isCaughtUp)
      this.context
        .commit((change) => addressWaiting(change, this.#lines))
        .catch(this.context.reporting('cannot send to groups'));
  }

  #retry(contactId: number): void {
    this.#courier.tryNow(audienceOf(contactId));
    this.#fileSender.update();
  }

  #flushAll(): void {
    this.#courier.flushAll();
    this.#fileSender.update();
  }
}
