/** A bot that has signed in: its commands go to the api, and the api's events come to it. */
import { randomUUID } from 'node:crypto';
import type { Logger } from 'pino';
import { z } from 'zod';
import type { Api, ApiEvent, Output } from '../../api/contract.ts';
import type { Contact, Preferences } from '../../api/model.ts';
import { Database } from '../../storage/database.ts';
import { Setting } from '../../storage/settings.ts';
import { bodyOf, BotError, CODES, NUDGE, userOf } from './messages.ts';
import type { BotMessage, Send } from './messages.ts';
import { OPENED_BY, Sessions } from './sessions.ts';
import { Transfers } from './transfers.ts';
import type { FileRules } from './transfers.ts';

/** With these, a message fits a frame however it is escaped. */
const USERS_PER_LIST = 100;
const TEXT_PIECES = /[^]{1,10000}/gu;
const PAGE_SIZE = 100;

/** The last message in the inbox that a bot has been given. */
const POSITION = new Setting('bot position', z.int());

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
  readonly #options: BotOptions;
  readonly #api: Api;
  readonly #send: Send;
  readonly #sessions: Sessions;
  readonly #transfers: Transfers;
  readonly #unsubscribe: () => void;
  /** Each contact as the bot last heard of them. */
  #users: Map<string, Contact> | undefined;
  #last: Promise<unknown> = Promise.resolve();
  #isStopped = false;

  constructor(options: BotOptions, send: Send, leave: () => void) {
    this.#options = options;
    this.#api = options.api;
    this.#send = send;
    this.#sessions = new Sessions(this.#api, send);
    this.#transfers = new Transfers(this.#api, send, options);
    // A bot that reads slowly is told only the latest of each thing.
    const waiting = new Map<string, ApiEvent>();
    const hear = (event: ApiEvent): void => {
      const key = keyOf(event);
      const isNew = key !== undefined && !waiting.has(key);
      if (key !== undefined) waiting.set(key, event);
      if (!isNew) return;
      this.#inTurn(() => {
        const latest = waiting.get(key) ?? event;
        waiting.delete(key);
        return this.#onEvent(latest);
      }).catch((error: unknown) => {
        options.log.warn(error, 'cannot tell the bot');
        leave();
      });
    };
    this.#unsubscribe = this.#api.subscribe(hear);
    hear({ type: 'reset' });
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
    }
    if (event.type === 'contact') await this.#onContact(event.contact);
    if (event.type === 'file') await this.#transfers.follow(event.file);
    if (event.type === 'reset' || event.type === 'messages') await this.#passMessages();
    if (event.type === 'typing') {
      const { id } = await this.#sessions.open(event.conversation, OPENED_BY.user);
      await this.#send({ type: 'typing', sessionId: id, userId: event.conversation });
    }
  }

  async #onContact(contact: Contact): Promise<void> {
    const { identityUrl: userId, standing, note } = contact;
    await this.#sessions.follow(contact);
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

  /** From the profile, so that those which came while the bot was away are passed too. */
  async #passMessages(): Promise<void> {
    const { state } = this.#options;
    let after =
      (await POSITION.read(state.reader)) ?? (await this.#api.call('inbox.bookmark')).position;
    for (
      let page;
      !this.#isStopped &&
      (page = await this.#api.call('inbox.page', { after, limit: PAGE_SIZE })).length > 0;
    ) {
      try {
        for (const message of page) {
          if (message.standing === 'contact') await this.#pass(message);
          after = message.position;
        }
      } finally {
        await state.transaction((sql) => POSITION.write(sql, after));
      }
    }
  }

  async #pass({
    conversation,
    author,
    text,
    file,
    position,
  }: Output<'inbox.page'>[number]): Promise<void> {
    const { id: sessionId, members } = await this.#sessions.open(conversation, OPENED_BY.user);
    const userId =
      author === null ? conversation : members.find(({ name }) => name === author)?.identityUrl;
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
  if (event.type === 'file') return event.file.id;
  if (event.type === 'typing') return `typing ${event.conversation}`;
  return event.type === 'reset' || event.type === 'messages' ? event.type : undefined;
}
