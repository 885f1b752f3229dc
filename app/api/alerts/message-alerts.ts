/** Decides which messages the user is alerted to, and in what words. The desktop and a browser each show them. */
import type { Api } from '../commands/contract.ts';
import type { ApiEvent } from '../model/events.ts';
import type { Message } from '../model/messages.ts';
import type { Contact, Preferences } from '../model/model.ts';
import { isMuted } from '../model/rules.ts';

/** A backlog that arrives at once makes one alert for each of its latest few conversations. */
const GATHER_MS = 500;
const MAX_AT_ONCE = 4;
const BODY_LENGTH = 200;

export interface Alert {
  readonly conversation: string;
  readonly title: string;
  /** One line of plain text. */
  readonly body: string;
  readonly hasSound: boolean;
}

export interface Alerter {
  hasAttention(): boolean;
  /** Gives what withdraws it. */
  show(alert: Alert): () => void;
}

export const startOfLine = (text: string): string =>
  Array.from(text.slice(0, 2 * BODY_LENGTH))
    .slice(0, BODY_LENGTH)
    .join('')
    .replace(/\p{Cc}/gu, ' ');

function wordsOf(
  { text, author }: Message,
  { standing, name, group }: Contact,
  { hidesNotificationText }: Preferences,
): Pick<Alert, 'title' | 'body'> {
  if (hidesNotificationText) return { title: 'Furrow', body: 'New message' };
  if (standing === 'contact')
    return { title: name, body: startOfLine(author === null ? text : `${author}: ${text}`) };
  // A stranger chooses their own name, so they must not look like a contact.
  return {
    title: 'Contact request',
    body: group
      ? 'A stranger has added you to a group.'
      : startOfLine(`Someone who calls themselves ${name} has written.`),
  };
}

export class MessageAlerts {
  readonly #api: Api;
  readonly #alerter: Alerter;
  /** Both by conversation. */
  readonly #gathered = new Map<string, Message>();
  readonly #shown = new Map<string, { message: Message; withdraw: () => void }>();
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(api: Api, alerter: Alerter) {
    this.#api = api;
    this.#alerter = alerter;
  }

  /** Gives what stops it. */
  start(): () => void {
    const unsubscribe = this.#api.subscribe((event) => this.#hear(event));
    return () => {
      unsubscribe();
      clearTimeout(this.#timer);
    };
  }

  #hear(event: ApiEvent): void {
    if (event.type === 'messages' && !this.#alerter.hasAttention())
      void Promise.allSettled([this.#gather(event.messages)]);
    if (event.type === 'contact' && event.contact.unread === 0)
      this.#withdraw(event.contact.identityUrl);
    if (event.type === 'deleted') this.#revise(event, undefined);
    if (event.type === 'changed')
      for (const message of event.messages) this.#revise(message, message);
  }

  /** What comes during Do not disturb is not made up for afterwards. */
  async #gather(messages: Message[]): Promise<void> {
    const incoming = messages.filter(({ direction }) => direction === 'in');
    if (incoming.length === 0) return;
    if ((await this.#api.call('preferences.get')).availability === 'busy') return;
    for (const message of incoming)
      if (message.mentionsMe ?? !this.#gathered.get(message.conversation)?.mentionsMe)
        this.#gathered.set(message.conversation, message);
    this.#timer ??= setTimeout(() => void Promise.allSettled([this.#alert()]), GATHER_MS);
  }

  /** What its author has taken back does not stay on the screen. */
  #revise(
    { conversation, position }: Pick<Message, 'conversation' | 'position'>,
    now: Message | undefined,
  ): void {
    if (this.#gathered.get(conversation)?.position === position) {
      if (now) this.#gathered.set(conversation, now);
      else this.#gathered.delete(conversation);
    }
    const shown = this.#shown.get(conversation)?.message;
    if (shown?.position === position && shown.text !== now?.text) this.#withdraw(conversation);
  }

  #withdraw(conversation: string): void {
    this.#shown.get(conversation)?.withdraw();
    this.#shown.delete(conversation);
  }

  async #alert(): Promise<void> {
    this.#timer = undefined;
    const latestFirst = [...this.#gathered.values()].sort((a, b) => b.position - a.position);
    this.#gathered.clear();
    const preferences = await this.#api.call('preferences.get');
    let count = 0;
    for (const message of latestFirst) {
      const { conversation } = message;
      const sender = await this.#api.call('contacts.find', { name: conversation, prefer: [] });
      if (!sender?.unread || (isMuted(sender) && !message.mentionsMe)) continue;
      this.#withdraw(conversation);
      const withdraw = this.#alerter.show({
        ...wordsOf(message, sender, preferences),
        conversation,
        hasSound: preferences.playsSound && count === 0,
      });
      this.#shown.set(conversation, { message, withdraw });
      if (++count === MAX_AT_ONCE) return;
    }
  }
}
