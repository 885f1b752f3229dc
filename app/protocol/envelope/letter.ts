/** What an envelope holds: content, with who it is from and for, under the sender's signature. */
import { z } from 'zod';
import { identityUrlOf, isDeviceUrl, isGroupUrl } from '../addressing/urls.ts';
import { isSignedBy, KEY_BYTES, SIGNATURE_BYTES } from '../statements/keys.ts';
import type { Identity } from '../statements/keys.ts';
import { decode, encode, fixed, rest, struct } from '../wire/layout.ts';
import { MalformedError } from '../wire/reader.ts';
import { content } from './content.ts';

/** The conversation of two people, who are the letter's sender and its recipient. */
export const DIRECT_CONVERSATION = 'direct';
/** What a person's devices tell each other. */
export const OWN_CONVERSATION = 'own';

const letter = z.object({
  from: z.string(),
  /** The other person, or the group. */
  to: z.array(z.string()),
  /** `direct`, `own`, or a group's URL. */
  conversation: z.string(),
  /** The URL of the device that wrote it. */
  device: z.string().refine(isDeviceUrl).optional(),
  /** The sender's card, so that a stranger's message can be shown and answered. */
  card: z.string().optional(),
  content,
});

export type Letter = z.infer<typeof letter>;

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

/** The signature covers the recipients, so one of them can't pass the letter on as the sender's. Our own devices get all that we send. */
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
  const addressee = isGroupUrl(data.conversation) ? data.conversation : recipientUrl;
  if (!data.to.includes(addressee) && data.from !== recipientUrl)
    throw new MalformedError('the letter is for someone else');
  return data;
}

function parseJson(json: Buffer): unknown {
  try {
    return JSON.parse(json.toString('utf8'));
  } catch (cause) {
    throw new MalformedError('the letter is not JSON', { cause });
  }
}
