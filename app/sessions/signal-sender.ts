/**
 * Sends signals, such as "is typing": small messages that matter only now. They are never stored
 * or sent again, and are dropped when the other side falls behind.
 */
import { MAX_WHOLE_CARD_LENGTH } from '../protocol/envelope/card.ts';
import { MAX_MAILBOX_MESSAGE_BYTES } from '../protocol/extensions/mailbox.ts';
import {
  CARD_RESOURCE_URL,
  MAILBOX_RESOURCE_URL,
  RENDEZVOUS_RESOURCE_URL,
  SIGNAL_RESOURCE_URL,
  STATEMENTS_RESOURCE_URL,
} from '../protocol/extensions/resources.ts';
import { MAX_STATEMENTS_MESSAGE_BYTES } from '../protocol/extensions/statements.ts';
import type { SstpConnection } from '../protocol/sstp/connection.ts';

export const MAX_SIGNAL_BYTES = 4096;
/** From a new device, which is a visitor. The answer has a card in it, and may be longer. */
export const MAX_RENDEZVOUS_BYTES = 16_384;
export const MAX_RENDEZVOUS_ANSWER_BYTES = 128 * 1024;
const MAX_BYTES = {
  [SIGNAL_RESOURCE_URL]: MAX_SIGNAL_BYTES,
  [CARD_RESOURCE_URL]: MAX_WHOLE_CARD_LENGTH,
  [MAILBOX_RESOURCE_URL]: MAX_MAILBOX_MESSAGE_BYTES,
  [RENDEZVOUS_RESOURCE_URL]: MAX_RENDEZVOUS_ANSWER_BYTES,
  [STATEMENTS_RESOURCE_URL]: MAX_STATEMENTS_MESSAGE_BYTES,
};
const MAX_UNACKNOWLEDGED = 64;
const MAX_SESSIONS = 8;
const MAX_WAITING = 64;

interface Session {
  readonly id: number;
  unacknowledged: number;
}

export class SignalSender {
  readonly #connection: SstpConnection;
  readonly #resourceUrl: keyof typeof MAX_BYTES;
  /** By the recipient's identity URL, oldest first. */
  readonly #sessions = new Map<string, Session>();

  /** By recipient, until a session is free. */
  readonly #waiting = new Map<string, Buffer>();

  constructor(
    connection: SstpConnection,
    resourceUrl: keyof typeof MAX_BYTES = SIGNAL_RESOURCE_URL,
  ) {
    this.#resourceUrl = resourceUrl;
    this.#connection = connection;
  }

  get hasSessions(): boolean {
    return this.#sessions.size > 0;
  }

  /** To the other end of the connection itself. */
  tell(payload: Buffer): boolean {
    return this.send('', payload);
  }

  /** False if it was dropped. */
  send(identityUrl: string, payload: Buffer): boolean {
    if (payload.length > MAX_BYTES[this.#resourceUrl] || this.#connection.isClosed) return false;
    const session = this.#sessions.get(identityUrl) ?? this.#open(identityUrl);
    if (!session || session.unacknowledged >= MAX_UNACKNOWLEDGED) return false;
    session.unacknowledged += 1;
    this.#connection.outbound.send(session.id, {
      header: { doNotDeliverIfOffline: true, acknowledgeImmediately: this.#waiting.size > 0 },
      payload,
    });
    return true;
  }

  /** For more recipients at once than there are sessions. A later signal takes the place of one that waits. */
  sendSoon(identityUrl: string, payload: Buffer): void {
    if (this.#connection.isClosed) return;
    if (this.#waiting.size < MAX_WAITING) this.#waiting.set(identityUrl, payload);
    this.#sendWaiting();
  }

  onAcknowledged(sessionId: number, count: number): void {
    for (const session of this.#sessions.values())
      if (session.id === sessionId) session.unacknowledged -= count;
    this.#sendWaiting();
  }

  owns(sessionId: number): boolean {
    return [...this.#sessions.values()].some(({ id }) => id === sessionId);
  }

  onSessionClosed(sessionId: number): void {
    for (const [identityUrl, { id }] of this.#sessions)
      if (id === sessionId) this.#sessions.delete(identityUrl);
  }

  #sendWaiting(): void {
    for (const [identityUrl, payload] of this.#waiting) {
      if (!this.#sessions.has(identityUrl) && !this.#open(identityUrl)) return;
      this.send(identityUrl, payload);
      this.#waiting.delete(identityUrl);
    }
  }

  #open(identityUrl: string): Session | undefined {
    const { outbound } = this.#connection;
    if (this.#sessions.size === MAX_SESSIONS) {
      const idle = [...this.#sessions.values()].find(({ unacknowledged }) => unacknowledged === 0);
      if (!idle) return undefined;
      this.onSessionClosed(idle.id);
      outbound.close(idle.id, 'Idle');
    }
    const id = outbound.open({ resourceUrl: this.#resourceUrl, identityUrl, deviceUrl: '' });
    const session = { id, unacknowledged: 0 };
    this.#sessions.set(identityUrl, session);
    return session;
  }
}
