/** Serves the team directory on one connection, once an account has signed in on it. */
import {
  decodeDirectoryMessage,
  DIRECTORY_ADDRESS,
  encodeDirectoryMessage,
} from '../protocol/directory.ts';
import type { DirectoryMessage } from '../protocol/directory.ts';
import { parseCard } from '../protocol/envelope/card.ts';
import type { SstpConnection } from '../protocol/sstp/connection.ts';
import type { ReceivedMessage } from '../protocol/sstp/events.ts';
import { unlessMalformed } from '../protocol/wire/reader.ts';
import { causeOf } from '../transport/causes.ts';
import type { TeamDirectory } from './team-directory.ts';

/** Bounds what a client that asks and never reads can make us hold. */
const MAX_UNACKNOWLEDGED_PAGES = 32;

export class DirectoryServer {
  readonly #connection: SstpConnection;
  readonly #directory: TeamDirectory;
  readonly #identities: () => string[];
  #question: DirectoryMessage<'ask'> | undefined;
  #sessionId: number | undefined;
  #unacknowledged = 0;
  #stopListening: (() => void) | undefined;

  /** `identities` are those that the connection has proved. */
  constructor(connection: SstpConnection, directory: TeamDirectory, identities: () => string[]) {
    this.#connection = connection;
    this.#directory = directory;
    this.#identities = identities;
  }

  onSessionRequested(sessionId: number): void {
    if (this.#identities().length > 0) this.#connection.inbound.accept(sessionId);
    else this.#connection.inbound.reject(sessionId, 'Unknown');
  }

  async onMessage(received: ReceivedMessage): Promise<void> {
    const message = decodeDirectoryMessage(received.payload);
    if (message?.type === 'card') {
      const card = unlessMalformed(() => parseCard(message.card));
      if (card && this.#identities().includes(card.identityUrl))
        await this.#directory.set(card, message.isListed);
    } else if (message?.type === 'ask') {
      this.#question = message;
      this.#stopListening ??= this.#directory.onChange(this.#answerSoon);
      await this.#answer();
    }
    this.#connection.inbound.complete(received);
  }

  onAcknowledged(sessionId: number, count: number): void {
    if (sessionId !== this.#sessionId) return;
    const wasBacklogged = this.#unacknowledged >= MAX_UNACKNOWLEDGED_PAGES;
    this.#unacknowledged -= count;
    if (wasBacklogged) this.#answerSoon();
  }

  /** A client that closes our session is told nothing more. */
  onSessionClosed(sessionId: number): void {
    if (sessionId === this.#sessionId) this.end();
  }

  end(): void {
    this.#stopListening?.();
    this.#unacknowledged = Infinity;
  }

  readonly #answerSoon = (): void => {
    this.#answer().catch((error: unknown) =>
      this.#connection.close('InternalError', { detail: causeOf(error) }),
    );
  };

  async #answer(): Promise<void> {
    const question = this.#question;
    if (!question || this.#unacknowledged >= MAX_UNACKNOWLEDGED_PAGES) return;
    const page = await this.#directory.pageAfter(question.after);
    const isStale = this.#question !== question || this.#unacknowledged === Infinity;
    if (isStale || (question.waits && page.cards.length === 0)) return;
    this.#question = undefined;
    this.#unacknowledged += 1;
    const { outbound } = this.#connection;
    outbound.send(
      (this.#sessionId ??= outbound.open(DIRECTORY_ADDRESS)),
      encodeDirectoryMessage(page),
    );
  }
}
