/** Serves the team directory on one connection, once an account has authenticated on it. */
import { parseCard } from '../../protocol/envelope/card.ts';
import {
  CARDS_PER_PAGE,
  decodeDirectoryMessage,
  DIRECTORY_ADDRESS,
  encodeDirectoryMessage,
} from '../../protocol/extensions/directory.ts';
import type { DirectoryMessage } from '../../protocol/extensions/directory.ts';
import type { Privacy } from '../../protocol/presence/privacy.ts';
import type { SstpConnection } from '../../protocol/sstp/connection.ts';
import type { ReceivedMessage } from '../../protocol/sstp/events.ts';
import { MalformedError, unlessMalformed } from '../../protocol/wire/reader.ts';
import { causeOf } from '../../runtime/causes.ts';
import type { Delivery } from '../queues/delivery.ts';
import type { RelayServices } from './services.ts';

/** Bounds what a client that asks and never reads can make us hold. */
const MAX_UNACKNOWLEDGED_PAGES = 32;
/** Room for a usual card, of one or two devices. */
const CARD_BYTES = 1024;

export class DirectoryServer {
  readonly #connection: SstpConnection;
  readonly #services: RelayServices;
  readonly #delivery: () => Delivery | undefined;
  readonly #onBlocked: (privacy: Privacy) => void;
  #drain: DirectoryMessage<'drain'> | undefined;
  #question: DirectoryMessage<'ask'> | undefined;
  #sessionId: number | undefined;
  #unacknowledged = 0;
  #stopListening: (() => void) | undefined;

  /** `delivery` gives one once the device has authenticated. */
  constructor(
    connection: SstpConnection,
    services: RelayServices,
    delivery: () => Delivery | undefined,
    onBlocked: (privacy: Privacy) => void,
  ) {
    this.#connection = connection;
    this.#services = services;
    this.#delivery = delivery;
    this.#onBlocked = onBlocked;
  }

  onSessionRequested(sessionId: number): void {
    if (this.#delivery()?.identities.length) this.#connection.inbound.accept(sessionId);
    else this.#connection.inbound.reject(sessionId, 'Unknown');
  }

  async onMessage(received: ReceivedMessage): Promise<void> {
    const message = decodeDirectoryMessage(received.payload);
    if (message?.type === 'card') await this.#onCard(message);
    if (message?.type === 'blocked') this.#onBlocked(message);
    if (message?.type === 'drain') this.#onDrain(message);
    if (message?.type === 'offerGroups') await this.#onGroups(message);
    if (message?.type === 'askGroups' && this.#unacknowledged < MAX_UNACKNOWLEDGED_PAGES)
      this.#send(await this.#services.directory.openGroups());
    if (message?.type === 'ask') {
      this.#question = message;
      this.#stopListening ??= this.#services.directory.onChange(this.#answerSoon);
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

  /** If the new card cannot be written, the old one holds, and the client goes on with that. */
  async #onCard({ card: line, longCard, isListed }: DirectoryMessage<'card'>): Promise<void> {
    const { directory, log } = this.#services;
    const delivery = this.#delivery();
    const card = unlessMalformed(() => parseCard(longCard ?? line));
    if (!card || !delivery?.identities.includes(card.identityUrl)) return;
    const current = await directory
      .set(card, isListed, delivery.deviceUrl)
      .catch((error: unknown) => {
        const isRefused = error instanceof MalformedError;
        log[isRefused ? 'warn' : 'error'](error, 'cannot store a card');
        return isRefused ? directory.cardOf(card.identityUrl) : undefined;
      });
    if (current) delivery.cards.tell(Buffer.from(current));
  }

  /** If they cannot be written, the client offers them again at its next connection. */
  async #onGroups(message: DirectoryMessage<'offerGroups'>): Promise<void> {
    const { directory, log } = this.#services;
    const [identityUrl] = this.#delivery()?.identities ?? [];
    if (identityUrl)
      await directory
        .offerGroups(identityUrl, message)
        .catch((error: unknown) => log.error(error, 'cannot list open groups'));
  }

  /** Of those that come during one wait, only the last is answered. */
  #onDrain(message: DirectoryMessage<'drain'>): void {
    const isWaiting = this.#drain !== undefined;
    this.#drain = message;
    if (!isWaiting) this.#answerDrains().catch(this.#fail);
  }

  async #answerDrains(): Promise<void> {
    for (let asked; (asked = this.#drain);) {
      await this.#delivery()?.drained();
      if (this.#unacknowledged < 2 * MAX_UNACKNOWLEDGED_PAGES) this.#send(asked);
      if (this.#drain === asked) this.#drain = undefined;
    }
  }

  readonly #fail = (error: unknown): void => {
    this.#connection.close('InternalError', { detail: causeOf(error) });
  };

  readonly #answerSoon = (): void => {
    this.#answer().catch(this.#fail);
  };

  async #answer(): Promise<void> {
    const question = this.#question;
    if (!question || this.#unacknowledged >= MAX_UNACKNOWLEDGED_PAGES) return;
    const fitting = Math.floor(this.#connection.outbound.windowBytes / CARD_BYTES);
    const page = await this.#services.directory.pageAfter(
      question.after,
      Math.min(fitting, CARDS_PER_PAGE),
    );
    const isStale = this.#question !== question || this.#unacknowledged === Infinity;
    if (isStale || (question.waits && page.cards.length === 0)) return;
    this.#question = undefined;
    this.#send(page);
  }

  #send(message: DirectoryMessage): void {
    const { outbound } = this.#connection;
    this.#unacknowledged += 1;
    outbound.send(
      (this.#sessionId ??= outbound.open(DIRECTORY_ADDRESS)),
      encodeDirectoryMessage(message),
    );
  }
}
