/** What an envelope holds: content, with who it is from and for, under the sender's signature. */
import { z } from 'zod';
import { identityUrlOf } from '../urls.ts';
import { decode, encode, fixed, rest, struct } from '../wire/layout.ts';
import { MalformedError } from '../wire/reader.ts';
import { isSignedBy, KEY_BYTES, SIGNATURE_BYTES } from './keys.ts';
import type { Identity } from './keys.ts';

/** The resource of the SSTP sessions that carry envelopes. */
export const ENVELOPE_RESOURCE_URL = 'furrowEnvelope';
/** The resource for envelopes that the relay passes on from memory, or not at all. */
export const SIGNAL_RESOURCE_URL = 'furrowSignal';
/** The conversation of two people, who are the letter's sender and its recipient. */
export const DIRECT_CONVERSATION = 'direct';
export const MAX_TEXT_BYTES = 65_536;
export const MAX_RECEIPT_IDS = 1000;
const MAX_URL_LENGTH = 128;
/** The latest time that a JavaScript Date can show. */
const MAX_TIME_MS = 8.64e15;

const id = z.string().regex(/^[\w-]{1,64}$/);

const content = z.discriminatedUnion('kind', [
  z.object({
    kind: z.literal('text'),
    id,
    /** A device numbers its messages in a conversation from 1, under a random name. */
    stream: id,
    sequence: z.int().positive(),
    /** For display only. */
    sentAt: z.int().min(0).max(MAX_TIME_MS),
    /** Empty for a message that was cancelled, and only fills its place in the numbering. */
    text: z.string().refine((text) => Buffer.byteLength(text) <= MAX_TEXT_BYTES),
    replyTo: z.object({ id, author: z.string().max(MAX_URL_LENGTH) }).optional(),
  }),
  z.object({
    kind: z.literal('receipt'),
    /** `refused`: a stranger has sent more than is kept until they are accepted. */
    state: z.enum(['delivered', 'read', 'refused']),
    ids: z.array(id).max(MAX_RECEIPT_IDS),
  }),
  z.object({ kind: z.literal('typing') }),
]);

const letter = z.object({
  from: z.string(),
  to: z.array(z.string()),
  conversation: z.string(),
  /** The sender's card, so that a stranger's message can be shown and answered. */
  card: z.string().optional(),
  content,
});

export type Letter = z.infer<typeof letter>;
export type Content<Kind = string> = Extract<z.infer<typeof content>, { kind: Kind }>;

const signedLetter = struct({
  signingKey: fixed(KEY_BYTES),
  signature: fixed(SIGNATURE_BYTES),
  json: rest,
});

export function signLetter(identity: Identity, fields: Omit<Letter, 'from'>): Buffer {
  const json = Buffer.from(JSON.stringify({ from: identity.url, ...fields }));
  const signature = identity.sign('furrow letter 1', json);
  return encode(signedLetter, { signingKey: identity.signingKey, signature, json });
}

/** The signature covers the recipients, so one of them can't pass the letter on as the sender's. */
export function verifyLetter(bytes: Buffer, recipientUrl: string): Letter {
  const { signingKey, signature, json } = decode(signedLetter, bytes);
  if (!isSignedBy(signingKey, 'furrow letter 1', json, signature)) {
    throw new MalformedError("the letter's signature is false");
  }
  const { data } = letter.safeParse(parseJson(json));
  if (!data) throw new MalformedError('the letter is of a kind that this Furrow does not know');
  if (data.from !== identityUrlOf(signingKey)) {
    throw new MalformedError('the letter is signed by someone other than its sender');
  }
  if (!data.to.includes(recipientUrl)) throw new MalformedError('the letter is for someone else');
  return data;
}

function parseJson(json: Buffer): unknown {
  try {
    return JSON.parse(json.toString('utf8'));
  } catch (cause) {
    throw new MalformedError('the letter is not JSON', { cause });
  }
}
