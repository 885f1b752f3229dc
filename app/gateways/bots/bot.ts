/** A bot that has signed in: its commands go to the api, and the api's events come to it. */
import { randomUUID } from 'node:crypto';
import type { Logger } from 'pino';
import { z } from 'zod';
import type { Api } from '../../api/commands/contract.ts';
import type { ApiEvent } from '../../api/model/events.ts';
import type { Contact, Preferences } from '../../api/model/model.ts';
import type { Database } from '../../storage/database.ts';
import { Backlog } from './backlog.ts';
import type { Incoming } from './backlog.ts';
import { bodyOf, BotError, CODES, NUDGE, userOf } from './messages.ts';
import type { BotMessage, Send } from './messages.ts';
import { OPENED_BY, Sessions } from './sessions.ts';
import { Transfers } from './transfers.ts';
import type { FileRules } from './transfers.ts';

/** With these, a message fits a frame however it is escaped. */
const USERS_PER_LIST = 100;
const TEXT_PIECES = /[^]{1,10000}/gu;

const MORE_MESSAGES: ApiEvent = { type: 'messages', messages: [] };

const AVAILABILITIES: [Preferences['availability'], ...(string | number)[]][] = [
  ['invisible', 'FLN', 'HDN', 0],
  ['available', 'NLN', 1],
  ['busy', 'BSY', 'PHN', 2],
  ['away', 'AWY', 'IDL', 'BRB', 'LUN', 3],
];

const robot = z.looseObject({
  status: z.union([z.string().toUpperCase(), z.int()]).nullish(),
  personalMessage: z.string().nullish(),
});
const WITHOUT_COUNTERPART = [
  'displayName',
  'displayPicture',
  'largePicture',
  'scene',
  'colorScheme',
];

export interface BotOptions extends FileRules {
  readonly api: Api;
  readonly state: Database;
  readonly robotId: string;
  readonly log: Logger;
}

export class Bot {
  readonly #api: Api;
  readonly #send: Send;
  readonly #sessions: Sessions;
  readonly #transfers: Transfers;
  readonly #backlog: Backlog;
  readonly #fail: (error: unknown) => void;
  readonly #unsubscribe: () => void;
  /** A bot that reads slowly is told only the latest of each thing. */
  readonly #waiting = new Map<string, ApiEvent>();
  /** Each contact as the bot last heard of them. */
  #users: Map<string, Contact> | undefined;
  #last: Promise<unknown> = Promise.resolve();
  #isStopped = false;

  constructor(options: BotOptions, send: Send, leave: () => void) {
    this.#api = options.api;
    this.#send = send;
    this.#sessions = new Sessions(this.#api, send);
    this.#transfers = new Transfers(this.#api, send, options);
    this.#backlog = new Backlog(this.#api, options.state);
    this.#fail = (error) => {
      options.log.warn(error, 'cannot tell the bot');
      leave();
    };
    this.#unsubscribe = this.#api.subscribe((event) => this.#hear(event));
    this.#hear({ type: 'reset' });
  }

  handle(message: BotMessage): Promise<void> {
    return this.#inTurn(() => this.#onCommand(message));
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    this.#unsubscribe();
    this.#transfers.stop();
    await this.#last;
  }

  #hear(event: ApiEvent): void {
    const key = keyOf(event);
    if (key === undefined) return;
    const isNew = !this.#waiting.has(key);
    this.#waiting.set(key, event);
    if (!isNew) return;
    this.#inTurn(() => {
      const latest = this.#waiting.get(key) ?? event;
      this.#waiting.delete(key);
      return this.#onEvent(latest);
    }).catch(this.#fail);
  }

  #inTurn(work: () => Promise<void>): Promise<void> {
    const done = this.#last.then(() => (this.#isStopped ? undefined : work()));
    this.#last = Promise.allSettled([done]);
    return done;
  }

  async #onCommand(message: BotMessage): Promise<void> {
    const { type, userId, sessionId, body } = message;
    const sessions = this.#sessions;
    const conversation = async (): Promise<string> =>
      sessionId && type !== 'push'
        ? sessions.get(sessionId).conversation
        : (await sessions.contactOf(userId, CODES.notFound)).identityUrl;
    const say = async (text: string): Promise<void> =>
      this.#api.call('messages.send', {
        conversation: await conversation(),
        messages: [{ id: randomUUID(), text }],
      });
    switch (type) {
      case 'msg':
        return say(bodyOf(z.object({ text: z.string() }), body).text);
      case 'push':
        return say(bodyOf(z.string(), body));
      case 'nudge':
        return say(NUDGE);
      case 'typing':
        return this.#api.call('messages.typing', { conversation: await conversation() });
      case 'createsession':
        await sessions.open(
          (await sessions.contactOf(userId, CODES.cannotCreateSession)).identityUrl,
          OPENED_BY.robot,
        );
        return;
      case 'closesession':
        return sessions.close(sessions.get(sessionId));
      case 'invite':
        return sessions.invite(sessions.get(sessionId), bodyOf(z.string(), body));
      case 'file':
        return this.#transfers.offer(message, await conversation());
      case 'filecmd':
        return this.#transfers.command(message);
      case 'getuserlist':
        return this.#listUsers();
      case 'updaterobot':
        return this.#update(bodyOf(robot, body));
      default:
        throw new BotError(CODES.notAvailable, `Furrow has no counterpart for "${type}".`);
    }
  }

  async #listUsers(): Promise<void> {
    const users = (await this.#api.call('contacts.list'))
      .filter(({ standing }) => standing === 'contact')
      .map(userOf);
    do await this.#send({ type: 'userlist', body: users.splice(0, USERS_PER_LIST) });
    while (users.length > 0);
  }

  /** What can be set is, also when something else cannot. */
  async #update({ status, personalMessage, ...rest }: z.infer<typeof robot>): Promise<void> {
    const availability = AVAILABILITIES.find((names) => names.includes(status ?? -1))?.[0];
    await this.#api.call('preferences.set', { availability, note: personalMessage ?? undefined });
    const lacking = Object.entries({ ...rest, status: availability ? -1 : status }).filter(
      ([name, value]) => (value ?? -1) !== -1 && [...WITHOUT_COUNTERPART, 'status'].includes(name),
    );
    if (lacking.length > 0)
      throw new BotError(
        CODES.notAvailable,
        `Furrow cannot set ${lacking.map(([name]) => name).join(', ')}.`,
      );
  }

  async #onEvent(event: ApiEvent): Promise<void> {
    if (event.type === 'reset') {
      const contacts = await this.#api.call('contacts.list');
      this.#users ??= new Map(
        contacts
          .filter(({ standing }) => standing === 'contact')
          .map((each) => [each.identityUrl, each]),
      );
      for (const contact of contacts) await this.#onContact(contact);
      await this.#transfers.catchUp();
      this.#hear(MORE_MESSAGES);
    }
    if (event.type === 'contact') await this.#onContact(event.contact);
    if (event.type === 'presence') {
      const contact = await this.#api.call('contacts.find', {
        name: event.identityUrl,
        prefer: [],
      });
      if (contact) await this.#onContact(contact);
    }
    if (event.type === 'file') await this.#transfers.follow(event.file);
    // A page a turn, so that the bot's own commands are taken in between.
    if (event.type === 'messages' && (await this.#backlog.passPage((each) => this.#pass(each))))
      this.#hear(MORE_MESSAGES);
    if (event.type === 'typing') {
      const { id } = await this.#sessions.open(event.conversation, OPENED_BY.user);
      await this.#send({ type: 'typing', sessionId: id, userId: event.conversation });
    }
  }

  async #onContact(contact: Contact): Promise<void> {
    const { identityUrl: userId, standing, note } = contact;
    await this.#sessions.follow(contact);
    if (standing === 'contact' && this.#backlog.release(userId)) this.#hear(MORE_MESSAGES);
    if (contact.group) return;
    const before = this.#users?.get(userId);
    if (standing !== 'contact') {
      if (this.#users?.delete(userId)) await this.#send({ type: 'userremoved', userId });
      return;
    }
    this.#users?.set(userId, contact);
    if (!before) await this.#send({ type: 'useradded', userId });
    if (JSON.stringify(before && userOf(before)) !== JSON.stringify(userOf(contact)))
      await this.#send({ type: 'userupdated', userId, body: userOf(contact) });
    if (contact.online && note !== (before?.note ?? ''))
      await this.#send({ type: 'psmupdated', userId, body: note });
  }

  async #pass({ conversation, authorUrl, text, file, position }: Incoming): Promise<void> {
    const { id: sessionId } = await this.#sessions.open(conversation, OPENED_BY.user);
    const userId = authorUrl ?? conversation;
    if (file) await this.#transfers.tell({ sessionId, userId }, 'invite', file);
    else if (text === NUDGE) await this.#send({ type: 'nudge', sessionId, userId });
    else
      for (const [piece] of text.matchAll(TEXT_PIECES))
        await this.#send({ type: 'msg', sessionId, userId, body: { text: piece } });
    await this.#api.call('messages.markRead', { conversation, upTo: position });
  }
}

/** Undefined for what does not concern a bot. */
function keyOf(event: ApiEvent): string | undefined {
  if (event.type === 'contact') return event.contact.identityUrl;
  if (event.type === 'presence') return `presence ${event.identityUrl}`;
  if (event.type === 'file') return event.file.id;
  if (event.type === 'typing') return `typing ${event.conversation}`;
  return event.type === 'reset' || event.type === 'messages' ? event.type : undefined;
}
