/**
 * How a device hands its identity to a new one. The code holds a secret, from which come a rendezvous
 * id and a key for proofs. The new device sends an X25519 key, and the answer is sealed for that.
 * So a code that leaks after it has been used or has expired opens nothing.
 *
 * Each message is the rendezvous id, a body, and an HMAC-SHA-256 of its purpose and the body.
 */
import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import { fixed, struct } from '../wire/layout.ts';
import type { ValueOf } from '../wire/layout.ts';
import { ADDS_KEYS_FIELD, addsKeys, fieldsOf, withFields } from './extension.ts';
import { relayEndpoint } from './fields.ts';
import type { RelayEndpoint } from './fields.ts';
import { formatLine, parseLine } from './pasted-line.ts';

export const RENDEZVOUS_ID_BYTES = 16;
const SECRET_BYTES = 16;
const PROOF_BYTES = 32;

const linkCode = struct({ relay: relayEndpoint, secret: fixed(SECRET_BYTES) });

export interface LinkCode extends ValueOf<typeof linkCode> {
  readonly relay: RelayEndpoint;
  /** Whether a request may name the new device after its key, as JSON. Furrow 0.1 answers no such request. */
  readonly addsKeys: boolean;
}

type Purpose = 'request' | 'answer';

export const newLinkCode = (relay: RelayEndpoint): LinkCode => ({
  relay,
  secret: randomBytes(SECRET_BYTES),
  addsKeys: true,
});
export const formatLinkCode = (code: LinkCode): string =>
  formatLine('link code', linkCode, code, Buffer.concat([fieldsOf(code.relay), ADDS_KEYS_FIELD]));

export function parseLinkCode(pasted: string): LinkCode {
  const { value, extension } = parseLine('link code', linkCode, pasted);
  return { ...value, relay: withFields(value.relay, extension), addsKeys: addsKeys(extension) };
}

const proofOf = ({ secret }: LinkCode, purpose: string, body: Buffer): Buffer =>
  createHmac('sha256', secret).update(`furrow link 1 ${purpose}\0`).update(body).digest();

export const rendezvousIdOf = (code: LinkCode): Buffer =>
  proofOf(code, 'name', Buffer.alloc(0)).subarray(0, RENDEZVOUS_ID_BYTES);

export const rendezvousMessage = (code: LinkCode, purpose: Purpose, body: Buffer): Buffer =>
  Buffer.concat([rendezvousIdOf(code), body, proofOf(code, purpose, body)]);

/** Undefined unless its maker knew the code. */
export function provenBody(code: LinkCode, purpose: Purpose, message: Buffer): Buffer | undefined {
  if (message.length < RENDEZVOUS_ID_BYTES + PROOF_BYTES) return undefined;
  const body = message.subarray(RENDEZVOUS_ID_BYTES, -PROOF_BYTES);
  return timingSafeEqual(proofOf(code, purpose, body), message.subarray(-PROOF_BYTES))
    ? body
    : undefined;
}
