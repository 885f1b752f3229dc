/** One member of a team: the parts of a joined profile, wired together. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import type { Listener } from '../api/model/events.ts';
import type { Message } from '../api/model/messages.ts';
import type { Preferences, Status } from '../api/model/model.ts';
import { parseCard } from '../protocol/envelope/card.ts';
import { unlessMalformed } from '../protocol/wire/reader.ts';
import type { Database } from '../storage/database.ts';
import type { Receivers, RemoteEnd } from './connections/channels/channel.ts';
import { OpenChannels } from './connections/channels/open-channels.ts';
import { Connections } from './connections/connections.ts';
import { AddressBook } from './contacts/address-book.ts';
import { Appearance } from './contacts/appearance.ts';
import { ChangeNotifier } from './contacts/change-notifier.ts';
import { Colleagues } from './contacts/colleagues.ts';
import { Contacts } from './contacts/contacts.ts';
import { TeamLog } from './contacts/team-log.ts';
import { Amending } from './conversations/amending.ts';
import { History } from './conversations/history.ts';
import { Typing } from './conversations/typing.ts';
import { UnsentMessages } from './conversations/unsent-messages.ts';
import { Devices } from './devices/devices.ts';
import { Linker } from './devices/linking.ts';
import { proposalOf } from './devices/own-card.ts';
import { FileReceiver } from './files/file-receiver.ts';
import { FileSender } from './files/file-sender.ts';
import { Files } from './files/files.ts';
import { Progress } from './files/progress.ts';
import { askForMissingLogs } from './groups/comparing.ts';
import { tellDepartures } from './groups/departures.ts';
import { Groups } from './groups/groups.ts';
import type { Network } from './network/network.ts';
import { OpenGroups } from './open-groups/open-groups.ts';
import { oweRecent, sendOwedRecent } from './open-groups/recent-messages.ts';
import { readPreferences } from './profile/preferences.ts';
import type { Self } from './profile/self.ts';
import { Inbox } from './receiving/inbox.ts';
import { Repairs } from './repair/repairs.ts';
import { addressWaiting } from './sending/group-addressing.ts';
import { OutboxSender } from './sending/outbox-sender.ts';
import { Outbox } from './sending/outbox.ts';
import { audienceOf } from './store/audience.ts';
import { setPreferences } from './store/choices.ts';
import type { Commits } from './store/commits.ts';
import type { ClientContext } from './store/context.ts';
import { hasPin, totals } from './store/conversation-rows.ts';
import { SELF_ID } from './store/message-rows.ts';

/** How long acknowledgments and receipts get to go out when the client stops. */
const FINISH_MS = 1000;
const FINISH_POLL_MS = 5;

async function waitWhile(isBusy: () => boolean): Promise<void> {
  const giveUpAt = performance.now() + FINISH_MS;
  while (isBusy() && performance.now() < giveUpAt) await sleep(FINISH_POLL_MS);
}

export interface ClientOptions {
  readonly log: Logger;
  readonly emit: Listener;
}

interface ClientHost extends ClientOptions {
  /** Another copy of the profile has gone further, so this client must give way to a new device. */
  readonly onReplaced: () => void;
}

export class Client {
  readonly self: Self;
  readonly context: ClientContext;
  readonly connections: Connections;
  readonly devices: Devices;
  readonly linker: Linker;
  readonly contacts: Contacts;
  readonly groups: Groups;
  readonly openGroups: OpenGroups;
  readonly appearance: Appearance;
  readonly amending: Amending;
  readonly addressBook: AddressBook;
  readonly history: History;
  readonly outbox: Outbox;
  readonly unsent: UnsentMessages;
  readonly typing: Typing;
  readonly files: Files;
  readonly #notifier: ChangeNotifier;
  readonly #channels: OpenChannels;
  readonly #sender: OutboxSender;
  readonly #inbox: Inbox;
  readonly #repairs: Repairs;
  readonly #onReplaced: () => void;
  readonly #progress: Progress;
  readonly #fileSender: FileSender;
  readonly #fileReceiver: FileReceiver;
  #started: Promise<void> | undefined;
  #isFinishing = false;

  constructor(
    folder: string,
    database: Database,
    commits: Commits,
    network: Network,
    self: Self,
    options: ClientHost,
  ) {
    const { log } = options;
    const emit: Listener = (event) => {
      if (event.type === 'refused') log.warn(event.cause);
      if (event.type === 'presence' && event.online)
        this.#repairs.confirmations.cameOnline(event.identityUrl);
      options.emit(
        event.type === 'messages' || event.type === 'changed'
          ? { ...event, messages: event.messages.map((each) => this.shown(each)) }
          : event,
      );
    };
    const context: ClientContext = {
      self,
      folder,
      database,
      log,
      emit,
      commit: commits.commit,
      onCommit: commits.subscribe,
      isHome: (relay) => hasPin(relay, self.membership.relay.pin),
      isProxyOnly: () => network.isProxyOnly,
      contactChanged: (identityUrl) => this.#notifier.changed(identityUrl),
      statusChanged: () => this.#notifier.changed(),
      reporting: (what) => (error) => log.error(error, what),
    };
    this.#onReplaced = options.onReplaced;
    this.self = self;
    this.context = context;
    this.#notifier = new ChangeNotifier(context, {
      contacts: (urls) => this.contacts.list(urls),
      status: () => this.status(),
    });
    const channels = (this.#channels = new OpenChannels(context, (remote) =>
      this.#onChannelChanged(remote),
    ));
    this.devices = new Devices(
      context,
      () => this.connections.home,
      () => this.#onOwnCard(),
    );
    this.linker = new Linker(context, () => network.reachedAt(self.membership.relay.pin));
    this.connections = new Connections({
      context,
      network,
      channels,
      receivers: this.#receivers,
      retry: (id) => this.#retry(id),
      retryAll: () => this.#flushAll(),
      colleagues: new Colleagues(context, channels),
      teamLog: new TeamLog(context, channels),
      linker: this.linker,
      proposal: () => proposalOf(self),
    });
    this.#sender = new OutboxSender(context, channels, this.connections.direct.want);
    this.outbox = new Outbox(context, channels, this.#sender, (change, group) =>
      tellDepartures(change, channels, group),
    );
    this.unsent = new UnsentMessages(context, this.#sender, (url) =>
      this.connections.relays.obstacleTo(url),
    );
    const isOnline = (identityUrl: string): boolean => this.connections.liveOf(identityUrl).online;
    this.#repairs = new Repairs({
      context,
      channels,
      isOnline,
      drained: async () => (await this.connections.home?.drained()) ?? false,
    });
    this.#inbox = new Inbox(context, channels, this.#repairs, (card) => {
      this.devices.adopt(card, false).catch(context.reporting('cannot follow our devices'));
    });
    this.#progress = new Progress(context);
    this.#fileSender = new FileSender(
      context,
      channels,
      this.#progress,
      this.connections.direct.want,
    );
    this.#fileReceiver = new FileReceiver(context, this.#progress);
    this.files = new Files(context, this.outbox, this.#fileReceiver);
    this.contacts = new Contacts(context, (identityUrl) => this.connections.liveOf(identityUrl));
    const groups = (this.groups = new Groups(context, channels, oweRecent));
    const directory = () => this.connections.home?.directory;
    this.openGroups = new OpenGroups({ context, channels, groups, directory, isOnline });
    this.appearance = new Appearance(context, this.devices);
    this.amending = new Amending(context, this.outbox);
    this.addressBook = new AddressBook(context);
    this.history = new History(context);
    this.typing = new Typing(context, channels, isOnline);
    // Last, so that a front end hears of a change only once every part has.
    commits.subscribe(({ events }) => events.forEach(emit));
  }

  get wantsOnline(): boolean {
    return this.#started !== undefined;
  }

  goOnline(): Promise<void> {
    return (this.#started ??= this.#start());
  }

  preferences(): Promise<Preferences> {
    return readPreferences(this.context.database.reader);
  }

  async setPreferences(wish: Partial<Preferences>): Promise<Preferences> {
    await this.#started;
    return this.context.commit((change) => setPreferences(change, wish));
  }

  /** Gives a message its file's progress, and whole path. */
  shown<Each extends Message>(message: Each): Each {
    return message.file ? { ...message, file: this.#progress.current(message.file) } : message;
  }

  async status(): Promise<Status> {
    const counts = await totals(this.context.database.reader);
    const history = await this.#repairs.historyProgress();
    return { connection: this.connections.connection, ...counts, ...(history && { history }) };
  }

  async stop(): Promise<void> {
    await Promise.allSettled([this.#started]);
    // A command that only sends is online for a moment, in which it still mends what was lost.
    await waitWhile(
      () => this.#channels.isCatchingUp || this.#repairs.isBusy || this.openGroups.isBusy,
    );
    this.#isFinishing = true;
    await this.connections.stopTaking();
    await this.#inbox.settled();
    await waitWhile(() => this.#repairs.isBusy || !this.#sender.isDrained);
    await this.#goOffline();
    await Promise.all([this.#repairs.stop(), this.openGroups.stop()]);
    await this.#inbox.stop();
    await this.#fileSender.stop();
    await this.#fileReceiver.stop();
    await this.context.database.settled();
    for (const part of [this.#sender, this.#fileSender, this.#fileReceiver, this.#notifier])
      await part.settled();
    await this.#progress.stop();
  }

  async #start(): Promise<void> {
    this.#inbox.resumeWaiting();
    await Promise.all([this.#repairs.start(), this.#fileReceiver.start()]);
    if (!this.self.isRevoked) {
      await this.devices.start();
      await this.connections.start();
    }
    this.#flushAll();
  }

  get #receivers(): Receivers {
    return {
      self: this.self,
      isFinishing: () => this.#isFinishing,
      envelope: (payload, from) => this.#inbox.receive(payload, from.kind !== 'direct'),
      chunk: (payload, from) => this.#fileReceiver.take(payload, from),
      signal: (payload) => void this.typing.hear(payload),
      purged: () => this.#repairs.mayHaveLost(),
      replaced: () => {
        if (this.#isFinishing) return;
        this.#isFinishing = true;
        this.#onReplaced();
      },
      card: async (line, from) => {
        const card = unlessMalformed(() => parseCard(line));
        if (card && card.identityUrl !== this.self.identity.url)
          await this.contacts.update(card, from);
        else if (card && from.kind === 'home') await this.devices.adopt(card, true);
        return undefined;
      },
    };
  }

  #onOwnCard(): void {
    const { self, emit, statusChanged, reporting } = this.context;
    this.#retry(SELF_ID);
    this.#repairs.devices.wake();
    const following = self.isRevoked ? this.#goOffline() : this.connections.ownCardChanged();
    following.catch(reporting('cannot go offline'));
    emit({ type: 'reset' });
    statusChanged();
  }

  async #goOffline(): Promise<void> {
    await this.connections.stop();
    await this.devices.stop();
  }

  #onChannelChanged(remote: RemoteEnd): void {
    if (this.#isFinishing) return;
    if (remote.kind === 'direct') this.#retry(remote.contactId);
    else this.#flushAll();
    if (remote.kind === 'foreign') this.#repairs.confirmations.look();
    if (remote.kind !== 'home' || !this.#channels.isCaughtUp) return;
    this.#repairs.mayHaveLost();
    this.openGroups.wake();
    this.connections.relayAsked();
    this.context
      .commit(async (change) => {
        await sendOwedRecent(change);
        await addressWaiting(change, this.#channels);
        await askForMissingLogs(change);
      })
      .catch(this.context.reporting('cannot send to groups'));
  }

  #retry(contactId: number): void {
    this.#sender.tryNow(audienceOf(contactId));
    this.#fileSender.update();
  }

  #flushAll(): void {
    this.#sender.flushAll();
    this.#fileSender.update();
  }
}
