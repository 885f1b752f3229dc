/** Keeps one member's copy of the team's log equal to ours, and hears the appeal of a device that we have refused. */
import { parseCard } from '../../protocol/envelope/card.ts';
import { parseDeviceRequest } from '../../protocol/envelope/device-request.ts';
import { STATEMENTS_RESOURCE_URL } from '../../protocol/extensions/resources.ts';
import {
  decodeStatementsMessage,
  encodeStatementsMessage,
  MAX_APPEAL_STATEMENTS,
} from '../../protocol/extensions/statements.ts';
import type { StatementsMessage } from '../../protocol/extensions/statements.ts';
import type { SstpConnection } from '../../protocol/sstp/connection.ts';
import type { ReceivedMessage } from '../../protocol/sstp/events.ts';
import { MalformedError, unlessMalformed } from '../../protocol/wire/reader.ts';
import { SignalSender } from '../../sessions/signal-sender.ts';
import { followPeer } from '../fanout/peers.ts';
import { statementsAbout } from '../members/statement-rows.ts';
import type { RevocationFeed } from './revocation-feed.ts';
import type { RelayServices } from './services.ts';

/** More new statements than this are left to a comparison, which hands them over a page at a time. */
const MAX_PUSHED = 64;

export class StatementsServer {
  readonly #connection: SstpConnection;
  readonly #services: RelayServices;
  readonly #memberDeviceUrl: () => string | undefined;
  readonly #sender: SignalSender;
  readonly #feed: RevocationFeed;
  /** How many of the log's statements the client has been told of. Undefined until it has compared. */
  #told: number | undefined;
  #stopListening: (() => void) | undefined;
  #hasAppealed = false;
  #toldAddress: string | undefined;
  #stopTellingAddress: (() => void) | undefined;

  /** `memberDeviceUrl` gives one once an account has authenticated. */
  constructor(
    connection: SstpConnection,
    services: RelayServices,
    feed: RevocationFeed,
    memberDeviceUrl: () => string | undefined,
  ) {
    this.#feed = feed;
    this.#connection = connection;
    this.#services = services;
    this.#memberDeviceUrl = memberDeviceUrl;
    this.#sender = new SignalSender(connection, STATEMENTS_RESOURCE_URL);
  }

  async onMessage(received: ReceivedMessage): Promise<void> {
    const deviceUrl = this.#memberDeviceUrl();
    const message = decodeStatementsMessage(received.payload);
    if (message?.type === 'follow') this.#onFollow(message);
    else if (message?.type === 'appeal') await this.#onAppeal(message);
    else if (message && deviceUrl) await this.#fromMember(message, deviceUrl);
    this.#connection.inbound.complete(received);
  }

  onAcknowledged(sessionId: number, count: number): void {
    this.#sender.onAcknowledged(sessionId, count);
    this.#push();
    this.#feed.onAcknowledged();
  }

  onSessionClosed(sessionId: number): void {
    this.#sender.onSessionClosed(sessionId);
  }

  end(): void {
    this.#stopListening?.();
    this.#stopTellingAddress?.();
    this.#feed.end();
  }

  #onFollow({ identityUrls }: StatementsMessage<'follow'>): void {
    this.#feed.follow(identityUrls);
    this.#stopTellingAddress ??= this.#services.teamLog.onChange(this.#tellAddress);
    this.#tellAddress();
  }

  readonly #tellAddress = (): void => {
    const { latest } = this.#services.addresses;
    if (!latest || latest.statement === this.#toldAddress) return;
    if (this.#tell({ type: 'address', ...latest })) this.#toldAddress = latest.statement;
  };

  async #onJoined({ user }: StatementsMessage<'joined'>): Promise<void> {
    const { database, authority } = this.#services.store;
    const stated = await statementsAbout(database.reader, authority, { user });
    const statements = stated.slice(0, MAX_APPEAL_STATEMENTS).map(({ line }) => line);
    this.#tell({ type: 'joined', user, statements, credential: authority.credential });
  }

  async #fromMember(
    message: StatementsMessage<'compare' | 'card' | 'upgrade' | 'address' | 'joined'>,
    deviceUrl: string,
  ): Promise<void> {
    const { teamLog, store } = this.#services;
    if (message.type === 'joined') return this.#onJoined(message);
    if (message.type === 'address')
      return this.#unlessRefused(() => followPeer(store.database, message.pin ?? '', message));
    if (message.type === 'upgrade')
      return this.#unlessRefused(() =>
        teamLog.upgrade(parseDeviceRequest(message.request), deviceUrl),
      );
    if (message.type === 'card')
      return this.#unlessRefused(() => teamLog.takeLogOf(parseCard(message.card)));
    await this.#unlessRefused(() => teamLog.take(message.comparison.statements ?? []));
    if (this.#connection.isClosed) return;
    const credential = this.#told === undefined ? teamLog.credential : undefined;
    this.#told ??= teamLog.lines.length;
    this.#stopListening ??= teamLog.onChange(() => this.#services.notifications.add(this.#push));
    this.#tell({
      type: 'compare',
      comparison: teamLog.set.answer(message.comparison) ?? {},
      credential,
    });
  }

  /** The card shows whom it is about. Whoever has someone's card may learn that much of them anyway. */
  async #onAppeal({ card: line = '', statements }: StatementsMessage<'appeal'>): Promise<void> {
    if (this.#hasAppealed) return;
    this.#hasAppealed = true;
    const { teamLog, directory, addresses } = this.#services;
    await this.#unlessRefused(() => teamLog.take(statements));
    const card = unlessMalformed(() => parseCard(line));
    if (card) await this.#unlessRefused(() => teamLog.takeLogOf(card));
    const about = card ? await teamLog.linesAbout(card.identityUrl) : [];
    const { latest } = addresses;
    this.#tell({
      type: 'appeal',
      card: card && (await directory.cardOf(card.identityUrl)),
      statements: [...about, ...(latest ? [latest.statement] : [])].slice(-MAX_APPEAL_STATEMENTS),
      credential: teamLog.credential,
    });
  }

  /** With our digest, by which the client notices whatever else it lacks. */
  readonly #push = (): void => {
    const { lines, set } = this.#services.teamLog;
    if (this.#told === undefined || this.#told === lines.length) return;
    const statements = lines.length - this.#told > MAX_PUSHED ? [] : lines.slice(this.#told);
    if (this.#tell({ type: 'compare', comparison: { ...set.opening(), statements } }))
      this.#told = lines.length;
  };

  #tell(message: StatementsMessage): boolean {
    return this.#sender.tell(encodeStatementsMessage(message));
  }

  async #unlessRefused(work: () => Promise<void>): Promise<void> {
    try {
      await work();
    } catch (error) {
      this.#services.log[error instanceof MalformedError ? 'debug' : 'error'](
        error,
        'cannot take statements',
      );
    }
  }
}
