/** Asks the relay at the other end of a channel what it holds, and what it knows of this device. */
import { encodeJson } from '../../../protocol/extensions/json-message.ts';
import type { MailboxMessage } from '../../../protocol/extensions/mailbox.ts';
import { MAILBOX_RESOURCE_URL } from '../../../protocol/extensions/resources.ts';
import type { SstpConnection } from '../../../protocol/sstp/connection.ts';
import type { SessionOwner } from '../../../protocol/sstp/events.ts';
import { SignalSender } from '../../../sessions/signal-sender.ts';

const ANSWER_WITHIN_MS = 45_000;

/** `refused` by a relay that runs Furrow 0.1. */
export type Answer<Type> = MailboxMessage<Type> | 'refused' | 'unanswered';

export class MailboxClient implements SessionOwner {
  readonly #sender: SignalSender;
  readonly #waiting = new Map<number, (answer: Answer<string>) => void>();
  #lastId = 0;
  #isRefused = false;

  constructor(connection: SstpConnection) {
    this.#sender = new SignalSender(connection, MAILBOX_RESOURCE_URL);
  }

  async holds(identityUrl: string, tags: number[]): Promise<Answer<'held'>> {
    const answer = await this.#ask((id) => ({ type: 'holds', id, identityUrl, tags }));
    return typeof answer === 'string' || answer.type === 'held' ? answer : 'unanswered';
  }

  async resume(claim: Omit<MailboxMessage<'resume'>, 'type' | 'id'>): Promise<Answer<'resumed'>> {
    const answer = await this.#ask((id) => ({ type: 'resume', id, ...claim }));
    return typeof answer === 'string' || answer.type === 'resumed' ? answer : 'unanswered';
  }

  reached(position: number): void {
    this.#tell({ type: 'reached', position });
  }

  onAnswer(answer: MailboxMessage<'held' | 'resumed'>): void {
    this.#waiting.get(answer.id)?.(answer);
  }

  onAcknowledged(sessionId: number, count: number): void {
    this.#sender.onAcknowledged(sessionId, count);
  }

  onSessionClosed(sessionId: number): void {
    if (!this.#sender.owns(sessionId)) return;
    this.#isRefused = true;
    for (const settle of this.#waiting.values()) settle('refused');
  }

  end(): void {
    for (const settle of this.#waiting.values()) settle('unanswered');
  }

  #tell(message: MailboxMessage): boolean {
    return !this.#isRefused && this.#sender.tell(encodeJson(message));
  }

  #ask(question: (id: number) => MailboxMessage): Promise<Answer<string>> {
    const id = ++this.#lastId;
    if (!this.#tell(question(id)))
      return Promise.resolve(this.#isRefused ? 'refused' : 'unanswered');
    return new Promise((resolve) => {
      const settle = (answer: Answer<string>): void => {
        clearTimeout(timer);
        this.#waiting.delete(id);
        resolve(answer);
      };
      const timer = setTimeout(settle, ANSWER_WITHIN_MS, 'unanswered');
      this.#waiting.set(id, settle);
    });
  }
}
