/** What an envelope holds: content, with who it is from and for, under the sender's signature. */
import { z } from 'zod';
import { identityUrlOf, isDeviceUrl, isGroupUrl } from '../addressing/urls.ts';
import type { Speakers } from '../statements/device-log.ts';
import { isSignedBy, KEY_BYTES, SIGNATURE_BYTES } from '../statements/keys.ts';
import type { Identity, Signer } from '../statements/keys.ts';
import { parseJson } from '../wire/json.ts';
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

/** The JSON starts with the device's key and its signature of the rest, where Furrow 0.1 sees a field that it does not know. */
const PROOF = /^\{"proof":"([\w-]{128})",$/;
const PROOF_LENGTH = '{"proof":"",'.length + 128;

/** A letter whose signatures have not been checked. */
export interface SignedLetter {
  readonly letter: Letter;
  readonly identityKey: string;
  /** Fails unless a key that speaks for its sender has signed it. By default only the identity's does. */
  readonly verify: (speaks?: Speakers) => void;
}

export class RevokedError extends MalformedError {
  constructor() {
    super('it is from a device that has been revoked');
  }
}

export function signLetter(
  identity: Identity,
  fields: Omit<Letter, 'from'>,
  device?: Signer,
): Buffer {
  let json = Buffer.from(JSON.stringify({ from: identity.url, ...fields }));
  if (device) {
    const covered = json.subarray(1);
    const proof = Buffer.concat([
      device.signingKey,
      device.sign('furrow device letter 1', covered),
    ]);
    json = Buffer.concat([Buffer.from(`{"proof":"${proof.toString('base64url')}",`), covered]);
  }
  const signature = identity.sign('furrow letter 1', json);
  return encode(signedLetter, { signingKey: identity.signingKey, signature, json });
}

/** The signature covers the recipients, so one of them can't pass the letter on as the sender's. Our own devices get all that we send. */
export function readLetter(bytes: Buffer, recipientUrl: string): SignedLetter {
  const { signingKey, signature, json } = decode(signedLetter, bytes);
  const { data } = letter.safeParse(parseJson(json, 'the letter'));
  if (!data) throw new MalformedError('the letter is of a kind that this Furrow does not know');
  if (data.from !== identityUrlOf(signingKey)) {
    throw new MalformedError('the letter is signed by someone other than its sender');
  }
  const addressee = isGroupUrl(data.conversation) ? data.conversation : recipientUrl;
  if (!data.to.includes(addressee) && data.from !== recipientUrl)
    throw new MalformedError('the letter is for someone else');

  const verify = (speaks?: Speakers): void => {
    const { device = '' } = data;
    const proof = Buffer.from(
      PROOF.exec(json.toString('latin1', 0, PROOF_LENGTH))?.[1] ?? '',
      'base64url',
    );
    const key = proof.subarray(0, KEY_BYTES);
    const isByDevice = speaks?.(key.toString('base64url'), device) ?? false;
    const isGenuine = isByDevice
      ? isSignedBy(
          key,
          'furrow device letter 1',
          json.subarray(PROOF_LENGTH),
          proof.subarray(KEY_BYTES),
        )
      : isSignedBy(signingKey, 'furrow letter 1', json, signature);
    if (!isGenuine) throw new MalformedError("the letter's signature is false");
    if (speaks && !isByDevice && !speaks(signingKey.toString('base64url'), device))
      throw new RevokedError();
  };
  return { letter: data, identityKey: signingKey.toString('base64url'), verify };
}
