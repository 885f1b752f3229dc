/** The two ends of linking a device. The messages are in protocol/envelope/link.ts. */
import { setTimeout as sleep } from 'node:timers/promises';
import { LINK_CODE_MINUTES, NEEDS_CONSENT, REVOKED } from '../../api/model/rules.ts';
import { newDeviceUrl, relayUrlOf } from '../../protocol/addressing/urls.ts';
import { withLog } from '../../protocol/envelope/card.ts';
import type { Card } from '../../protocol/envelope/card.ts';
import { Opener, Sealer } from '../../protocol/envelope/envelope.ts';
import {
  formatLinkCode,
  newLinkCode,
  provenBody,
  RENDEZVOUS_ID_BYTES,
  rendezvousIdOf,
  rendezvousMessage,
} from '../../protocol/envelope/link.ts';
import type { RelayEndpoint } from '../../protocol/envelope/fields.ts';
import type { LinkCode } from '../../protocol/envelope/link.ts';
import { decodeJson, encodeJson } from '../../protocol/extensions/json-message.ts';
import { RENDEZVOUS_RESOURCE_URL } from '../../protocol/extensions/resources.ts';
import { faultOfSize, isOpen, withStatement } from '../../protocol/statements/device-log.ts';
import {
  MAX_DEVICES,
  newDevice,
  signAddition,
} from '../../protocol/statements/device-statements.ts';
import { encryptionKeyOf, KEY_BYTES } from '../../protocol/statements/keys.ts';
import { NO_BYTES } from '../../protocol/wire/writer.ts';
import { MAX_RENDEZVOUS_BYTES, SignalSender } from '../../sessions/signal-sender.ts';
import type { Dialed } from '../../transport/ladder/dial-route.ts';
import { explainClosure, runRelayConnection } from '../connections/relays/handshake.ts';
import type { RendezvousHost } from '../connections/relays/home-relay-connection.ts';
import { newDeviceOf, provisioning } from '../profile/self.ts';
import type { Keys, Provisioning } from '../profile/self.ts';
import { refusal } from '../store/context.ts';
import type { ClientContext } from '../store/context.ts';
import { provisioningOf } from './provisioning.ts';

/** A code can get here before the relay has heard of its rendezvous. */
const MAX_REQUESTS = 5;
const REQUEST_EVERY_MS = 500;

const TOO_OLD =
  'it runs Furrow 0.1, which cannot be linked once you have revoked a device. Update Furrow there';
const UNUSABLE =
  'This code has expired or has been used, or the device that showed it is not online. Make a new one there.';

/** The device that shows a code. The code lives only in its memory. */
export class Linker implements RendezvousHost {
  readonly #context: ClientContext;
  readonly #reachedAt: () => RelayEndpoint | undefined;
  #offer: { code: LinkCode; until: number; takenBy?: Buffer } | undefined;
  #relay: SignalSender | undefined;

  /** `reachedAt` gives the address at which our relay has last answered. One that it has announced may not work yet. */
  constructor(context: ClientContext, reachedAt: () => RelayEndpoint | undefined) {
    this.#reachedAt = reachedAt;
    this.#context = context;
  }

  /** Replaces any earlier code. */
  newCode(): string {
    const { card, address, isRevoked, request } = this.#context.self;
    if (isRevoked) throw new Error(REVOKED);
    if (request) throw new Error(NEEDS_CONSENT);
    if (card.devices.length >= MAX_DEVICES)
      throw new Error(`You have ${MAX_DEVICES} devices, which is the most. Revoke one first.`);
    const code = newLinkCode(this.#reachedAt() ?? address);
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
    const request = offer && provenBody(offer.code, 'request', message);
    if (!offer || !request || request.length < KEY_BYTES) return;
    const isAllowed = Date.now() < offer.until && (offer.takenBy ??= request).equals(request);
    const card = isAllowed && this.#cardFor(request.subarray(KEY_BYTES));
    const gift = card && { ...(await provisioningOf(this.#context)), card: card.line };
    const answer = gift
      ? await new Sealer().seal(
          encodeJson(provisioning.encode(gift)),
          [request.subarray(0, KEY_BYTES)],
          0,
        )
      : NO_BYTES;
    this.#relay?.tell(rendezvousMessage(offer.code, 'answer', answer));
  }

  /** Our card with the new device's key. Furrow 0.1 names none, and then needs the identity's key to count. */
  #cardFor(named: Buffer): Card | undefined {
    const { self, emit } = this.#context;
    const { card, identity, signer } = self;
    const device = decodeJson(newDevice, named, MAX_RENDEZVOUS_BYTES);
    const log = device
      ? withStatement(card.log, signAddition(identity.url, signer, device))
      : card.log;
    const fault = device || isOpen(log) ? faultOfSize(log) : TOO_OLD;
    if (!fault) return withLog(card, log);
    emit(refusal('a new device', fault));
    return undefined;
  }
}

/** The new device, which is a visitor at the relay until it has the answer. */
export async function askToBeLinked(
  dialed: Dialed,
  code: LinkCode,
  keys: Keys,
  signal: AbortSignal,
): Promise<Provisioning> {
  const heard: { answer?: Buffer } = {};
  const named = code.addsKeys ? encodeJson(newDeviceOf(keys)) : NO_BYTES;
  const request = Buffer.concat([encryptionKeyOf(keys.encryption), named]);
  const identity = { deviceUrl: newDeviceUrl(), relayUrl: relayUrlOf(code.relay.host) };
  const closure = await runRelayConnection(dialed, identity, signal, (connection) => {
    const relay = new SignalSender(connection, RENDEZVOUS_RESOURCE_URL);
    const ask = (): void => void relay.tell(rendezvousMessage(code, 'request', request));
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
  return provisioning.parse(
    JSON.parse((await new Opener(keys.encryption).open(sealed)).toString()),
  );
}
