/** `furrow listen` */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Api } from '../../api/commands/contract.ts';
import type { ApiEvent } from '../../api/model/events.ts';
import type { Connection, Contact } from '../../api/model/model.ts';
import { claimWords, hasLeftWords, NEW_DEVICE_WORDS, REVOKED } from '../../api/model/rules.ts';
import type { GlobalOptions } from '../options/options.ts';
import { EventQueue } from '../profile/event-queue.ts';
import { withProfile } from '../profile/with-profile.ts';
import { stopRequested } from '../terminal/exit.ts';
import { inert, note, print, toJson } from '../terminal/output.ts';
import { fileLineOf, lineOf } from './incoming.ts';

const PAGE_SIZE = 200;
const STALLED_READER_MS = 1000;

export async function listen(options: GlobalOptions): Promise<void> {
  const stop = stopRequested();
  await withProfile(
    options,
    async (api) => {
      const listening = new Listening(api, options.json ?? false);
      const running = listening.run();
      await Promise.race([running, stop]);
      listening.stop();
      await Promise.race([running, sleep(STALLED_READER_MS, undefined, { ref: false })]);
    },
    { makesBackups: true },
  );
  // Output that a stalled reader has not taken would keep the process alive.
  if (process.stdout.writableLength > 0) process.exit();
}

/**
 * Messages are read from the profile after a bookmark, and not taken from events. So those that
 * another command collected are printed too, and a slow reader holds up nothing but itself.
 */
class Listening {
  readonly #api: Api;
  readonly #isJson: boolean;
  readonly #events: EventQueue;
  readonly #names = new Map<string, string>();
  readonly #online = new Set<string>();
  readonly #linked = new Set<string>();
  /** New devices, people who have left, and names that we have refused. */
  readonly #announced = new Set<string>();
  #connection: Connection = { state: 'stopped' };
  #position = 0;
  /** Up to here, messages came before this command did, and the app may have shown them. */
  #backlogEnd = 0;
  #isStopping = false;

  constructor(api: Api, isJson: boolean) {
    this.#api = api;
    this.#isJson = isJson;
    this.#events = new EventQueue(api, (event) => {
      if (event.type !== 'messages')
        return ['states', 'changed'].includes(event.type) ? undefined : event;
      return event.messages.some(({ direction }) => direction === 'in')
        ? { ...event, messages: [] }
        : undefined;
    });
  }

  async run(): Promise<void> {
    ({ position: this.#position, end: this.#backlogEnd } = await this.#api.call('inbox.bookmark'));
    await this.#api.call('connection.start');
    await this.#handle({ type: 'reset' });
    while (!this.#isStopping) {
      const event = await this.#events.next();
      if (event) await this.#handle(event);
    }
  }

  stop(): void {
    this.#isStopping = true;
    this.#events.interrupt();
  }

  async #handle(event: ApiEvent): Promise<void> {
    if (event.type === 'status') await this.#showConnection(event.status.connection);
    if (event.type === 'contact') await this.#showContact(event.contact);
    if (event.type === 'newDevice') await this.#showNewDevice(event.url);
    if (event.type === 'refused') note(event.cause);
    if (event.type === 'presence') await this.#showPresence(event.identityUrl, event.online);
    if (event.type === 'reset') await this.#catchUp();
    if (['reset', 'messages', 'amended'].includes(event.type)) await this.#showMessages();
    if (event.type === 'file' && event.file.state === 'failed')
      note(`${event.file.name}: ${event.file.problem ?? ''}`);
    if (
      ['reset', 'messages'].includes(event.type) ||
      (event.type === 'file' && event.file.state === 'done')
    )
      await this.#showFiles();
  }

  async #catchUp(): Promise<void> {
    await this.#showConnection((await this.#api.call('status.get')).connection);
    for (const contact of await this.#api.call('contacts.list')) {
      await this.#showContact(contact);
      await this.#showPresence(contact.identityUrl, contact.online);
    }
    for (const { url, isNew, isFormer } of await this.#api.call('devices.all'))
      if (isNew && !isFormer) await this.#showNewDevice(url);
    // An inbox that ends before our place in it is another one: a trial has given way to a team.
    const { position, end } = await this.#api.call('inbox.bookmark');
    if (end < this.#position) [this.#position, this.#backlogEnd] = [position, 0];
  }

  async #showConnection(now: Connection): Promise<void> {
    const before = this.#connection;
    this.#connection = now;
    if (now.state === 'connecting' && now.problem === REVOKED) throw new Error(REVOKED);
    if (
      now.state === 'online' &&
      (before.state !== 'online' || before.transport !== now.transport)
    ) {
      await this.#show(
        { type: 'connected', transport: now.transport },
        `* connected (${now.transport})`,
      );
    }
    const wasReported =
      before.state === 'connecting' && now.state === 'connecting' && before.problem === now.problem;
    if (now.state === 'connecting' && now.problem && !wasReported)
      note(`${now.problem} Trying again.`);
  }

  async #showNewDevice(url: string): Promise<void> {
    if (this.#announced.has(url)) return;
    this.#announced.add(url);
    await this.#show(
      { type: 'device', url },
      `* ${NEW_DEVICE_WORDS} Check it with "furrow devices": ${url}`,
    );
  }

  async #showContact(contact: Contact): Promise<void> {
    const { identityUrl, name, isDirect, hasLeft } = contact;
    await this.#showNewName(contact);
    const wasKnown = this.#names.has(identityUrl);
    this.#names.set(identityUrl, name);
    if (hasLeft && !this.#announced.has(identityUrl)) {
      this.#announced.add(identityUrl);
      if (wasKnown) await this.#show({ type: 'left', name }, `* ${hasLeftWords(name)}`);
    }
    if (isDirect === this.#linked.has(identityUrl)) return;
    if (isDirect) this.#linked.add(identityUrl);
    else this.#linked.delete(identityUrl);
    await this.#show(
      { type: 'link', name, direct: isDirect },
      `* ${name} is reached ${isDirect ? 'directly' : 'via the relay'}`,
    );
  }

  async #showNewName({ identityUrl, name, claimedName, group }: Contact): Promise<void> {
    const was = this.#names.get(identityUrl) ?? name;
    if (was !== name && !group)
      await this.#show({ type: 'renamed', name, was }, `* ${was} is now named ${name}`);
    if (claimedName === null || this.#announced.has(identityUrl + claimedName)) return;
    this.#announced.add(identityUrl + claimedName);
    await this.#show(
      { type: 'namesake', name, claimedName },
      `* ${claimWords(name, claimedName)}.`,
    );
  }

  async #showPresence(identityUrl: string, online: boolean): Promise<void> {
    if (online === this.#online.has(identityUrl)) return;
    if (online) this.#online.add(identityUrl);
    else this.#online.delete(identityUrl);
    const name =
      this.#names.get(identityUrl) ??
      (await this.#api.call('contacts.find', { name: identityUrl, prefer: ['contact'] }))?.name ??
      identityUrl;
    await this.#show(
      { type: 'presence', name, online },
      `* ${name} is ${online ? 'online' : 'offline'}`,
    );
  }

  /** The bookmark moves after printing: a kill between the two repeats a message, and loses none. */
  async #showMessages(): Promise<void> {
    while (!this.#isStopping) {
      const page = await this.#api.call('inbox.page', {
        after: this.#position,
        limit: PAGE_SIZE,
        withAmendments: true,
      });
      const last = page.at(-1);
      if (!last) return;
      const news = page.filter(({ isUnread, position }) => isUnread || position > this.#backlogEnd);
      await print(...news.flatMap((message) => lineOf(message, this.#isJson) ?? []));
      this.#position = last.position;
      await this.#api.call('inbox.setBookmark', { position: last.position });
    }
  }

  async #showFiles(): Promise<void> {
    const arrived = await this.#api.call('inbox.files');
    if (arrived.length === 0) return;
    await print(...arrived.map((message) => fileLineOf(message, this.#isJson)));
    await this.#api.call('inbox.filesShown', {
      files: arrived.flatMap(({ file }) => file?.id ?? []),
    });
  }

  #show(json: object, words: string): Promise<void> {
    return print(this.#isJson ? toJson(json) : inert(words));
  }
}
