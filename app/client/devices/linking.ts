/** The two ends of linking a device. The messages are in protocol/envelope/link.ts. */
import { setTimeout as sleep } from 'node:timers/promises';
import { LINK_CODE_MINUTES, REVOKED } from '../../api/model/rules.ts';
import { newDeviceUrl, relayUrlOf } from '../../protocol/addressing/urls.ts';
import { MAX_DEVICES } from '../../protocol/envelope/card.ts';
import { Opener, Sealer } from '../../protocol/envelope/envelope.ts';
import {
  formatLinkCode,
  newLinkCode,
  provenBody,
  RENDEZVOUS_ID_BYTES,
  rendezvousIdOf,
  rendezvousMessage,
} from '../../protocol/envelope/link.ts';
import type { LinkCode } from '../../protocol/envelope/link.ts';
import { RENDEZVOUS_RESOURCE_URL } from '../../protocol/extensions/resources.ts';
import { encryptionKeyOf, KEY_BYTES } from '../../protocol/statements/keys.ts';
import { SignalSender } from '../../sessions/signal-sender.ts';
import type { Dialed } from '../../transport/ladder/dial-route.ts';
import { explainClosure, runRelayConnection } from '../connections/relays/handshake.ts';
import type { RendezvousHost } from '../connections/relays/home-relay-connection.ts';
import { provisioning } from '../profile/self.ts';
import type { Provisioning } from '../profile/self.ts';
import type { ClientContext } from '../store/context.ts';
import { provisioningOf } from './provisioning.ts';

/** A code can get here before the relay has heard of its rendezvous. */
const MAX_REQUESTS = 5;
const REQUEST_EVERY_MS = 500;

const UNUSABLE =
  'This code has expired or has been used, or the device that showed it is not online. Make a new one there.';

/** The device that shows a code. The code lives only in its memory. */
export class Linker implements RendezvousHost {
  readonly #context: ClientContext;
  #offer: { code: LinkCode; until: number; takenBy?: Buffer } | undefined;
  #relay: SignalSender | undefined;

  constructor(context: ClientContext) {
    this.#context = context;
  }

  /** Replaces any earlier code. */
  newCode(): string {
    const { card, membership, isRevoked } = this.#context.self;
    if (isRevoked) throw new Error(REVOKED);
    if (card.devices.length >= MAX_DEVICES)
      throw new Error(`You have ${MAX_DEVICES} devices, which is the most. Revoke one first.`);
    const code = newLinkCode(membership.relay);
    this.#offer = { code, until: Date.now() + LINK_CODE_MINUTES * 60_000 };
    this.#relay?.tell(rendezvousIdOf(code));
    return formatLinkCode(code);
  }

  onReady(relay: SignalSender): void {
    this.#relay = relay;
    if (this.#offer) relay.tell(rendezvousIdOf(this.#offer.code));
  }

  /** The device that has used the code may ask again, since its answer can be lost. Any other gets an empty one. */
  async onRequest(message: Buffer): Promise<void> {
    const offer = this.#offer;
    const key = offer && provenBody(offer.code, 'request', message);
    if (!offer || key?.length !== KEY_BYTES) return;
    const isAllowed = Date.now() < offer.until && (offer.takenBy ??= key).equals(key);
    const gift =
      isAllowed &&
      Buffer.from(JSON.stringify(provisioning.encode(await provisioningOf(this.#context))));
    this.#relay?.tell(
      rendezvousMessage(
        offer.code,
        'answer',
        gift ? await new Sealer().seal(gift, [key], 0) : Buffer.alloc(0),
      ),
    );
  }
}

/** The new device, which is a visitor at the relay until it has the answer. */
export async function askToBeLinked(
  dialed: Dialed,
  code: LinkCode,
  privateKey: Buffer,
  signal: AbortSignal,
): Promise<Provisioning> {
  const heard: { answer?: Buffer } = {};
  const identity = { deviceUrl: newDeviceUrl(), relayUrl: relayUrlOf(code.relay.host) };
  const closure = await runRelayConnection(dialed, identity, signal, (connection) => {
    const relay = new SignalSender(connection, RENDEZVOUS_RESOURCE_URL);
    const ask = (): void =>
      relay.tell(rendezvousMessage(code, 'request', encryptionKeyOf(privateKey)));
    let requests = 1;
    return {
      onReady: ask,
      handle(event) {
        if (event.type === 'sessionRequested') connection.inbound.accept(event.sessionId);
        if (event.type !== 'message') return undefined;
        connection.inbound.complete(event);
        const isNobodyThere = event.payload.length === RENDEZVOUS_ID_BYTES;
        if (isNobodyThere && requests++ < MAX_REQUESTS) return sleep(REQUEST_EVERY_MS).then(ask);
        heard.answer = event.payload;
        connection.close('NoReason');
        return undefined;
      },
    };
  });
  if (!heard.answer)
    throw new Error(
      signal.aborted
        ? 'The other device did not answer in time. Try again.'
        : explainClosure(closure),
    );
  const sealed = provenBody(code, 'answer', heard.answer);
  if (!sealed?.length) throw new Error(UNUSABLE);
  return provisioning.parse(JSON.parse((await new Opener(privateKey).open(sealed)).toString()));
}
