/** Takes in one connection's messages for others. SSTP doesn't authenticate senders. */
import { isDeviceUrl, isIdentityUrl } from '../../protocol/addressing/urls.ts';
import {
  OUTDATED_CARD,
  RECIPIENT_LOCKED,
  SIGNAL_RESOURCE_URL,
} from '../../protocol/extensions/resources.ts';
import type { CloseReason } from '../../protocol/sstp/codes.ts';
import type { SstpConnection } from '../../protocol/sstp/connection.ts';
import type { Message, ReceivedMessage, SessionAddress } from '../../protocol/sstp/events.ts';
import type { Intake } from '../../sessions/intake.ts';
import { MAX_SIGNAL_BYTES } from '../../sessions/signal-sender.ts';
import type { SignalSender } from '../../sessions/signal-sender.ts';
import { recipientOf } from './deposit.ts';
import type { Depositor } from './deposit.ts';
import type { QueueServices } from './services.ts';

/** How long a DoNotDeliverIfOffline message waits for a recipient that is online (MS-GRVSSTP 3.3.2.1). */
const ONLINE_ONLY_TTL_SECONDS = 300;

const CLOSE_REASON_OF = {
  full: 'QuotaWouldBeExceeded',
  locked: RECIPIENT_LOCKED,
  unwritable: 'InternalError',
} as const;

export class Deposits {
  readonly #connection: SstpConnection;
  readonly #services: QueueServices;
  readonly #intake: Intake;
  readonly #cards: SignalSender;
  readonly #depositors = new Map<number, Depositor & { told?: Promise<void> }>();

  constructor(
    connection: SstpConnection,
    services: QueueServices,
    intake: Intake,
    cards: SignalSender,
  ) {
    this.#cards = cards;
    this.#connection = connection;
    this.#services = services;
    this.#intake = intake;
  }

  async onSessionRequested(sessionId: number, address: SessionAddress): Promise<void> {
    const collectors = isWellFormed(address)
      ? await this.#services.accounts.collectorsOf(recipientOf(address))
      : [];
    if (collectors.length > 0) {
      this.#depositors.set(sessionId, { address, collectors });
      this.#connection.inbound.accept(sessionId);
    } else {
      this.#connection.inbound.reject(sessionId, 'Unknown');
    }
  }

  onSessionClosed(sessionId: number): void {
    this.#depositors.delete(sessionId);
  }

  onMessage(message: ReceivedMessage): Promise<void> | undefined {
    return this.#intake.admit(message, this.#store(message));
  }

  async #store(message: ReceivedMessage): Promise<CloseReason | undefined> {
    const depositor = this.#depositors.get(message.sessionId);
    if (!depositor) return 'InternalError';
    if (await deposit(this.#services, depositor, message, false)) return undefined;
    if (depositor.refusal !== 'outdated') return CLOSE_REASON_OF[depositor.refusal ?? 'unwritable'];
    // The session's other messages are refused with this one, and wait for the same answer.
    await (depositor.told ??= this.#tellCard(depositor.address.identityUrl));
    return OUTDATED_CARD;
  }

  async #tellCard(identityUrl: string): Promise<void> {
    const card = await this.#services.directory.cardOf(identityUrl);
    if (card) this.#cards.tell(Buffer.from(card));
  }
}

/** MS-GRVSSTP 3.3.5.12. False if it is refused. With `isShared`, other recipients get the same payload. */
export async function deposit(
  services: QueueServices,
  depositor: Depositor,
  { header, payload }: Message,
  isShared: boolean,
): Promise<boolean> {
  const { address } = depositor;
  if (address.resourceUrl === SIGNAL_RESOURCE_URL) {
    if (payload.length <= MAX_SIGNAL_BYTES)
      services.bus.publishTransient({
        type: 'signal',
        identityUrl: address.identityUrl,
        payload: payload.toString('base64'),
      });
    return true;
  }
  if (header.doNotDeliverIfOffline && !isOnline(services, depositor)) return true;
  const ttlSeconds = Math.min(
    header.ttlSeconds || Infinity,
    header.doNotDeliverIfOffline ? ONLINE_ONLY_TTL_SECONDS : Infinity,
  );
  const expiresAt = ttlSeconds === Infinity ? null : Date.now() + ttlSeconds * 1000;
  return services.queues.deposit({ depositor, header, payload, expiresAt, isShared });
}

/** Authenticated here and not publishing that it is offline, or publishing at any node that it is online. */
function isOnline(
  { mailboxes, presence }: QueueServices,
  { address, collectors = [] }: Depositor,
): boolean {
  return (
    mailboxes
      .allOf(recipientOf(address))
      .some(({ deviceUrl }) => presence.presenceOf(deviceUrl)?.online !== false) ||
    collectors.some((deviceUrl) => presence.presenceOf(deviceUrl)?.online)
  );
}

export function isWellFormed({ identityUrl, deviceUrl }: SessionAddress): boolean {
  if (deviceUrl === '') return isIdentityUrl(identityUrl);
  return isDeviceUrl(deviceUrl) && (identityUrl === '' || isIdentityUrl(identityUrl));
}
