/** Ties the key with which a relay signs statements to its certificate, and so to its pin. */
import { createHash, createPrivateKey, hkdfSync, sign, verify, X509Certificate } from 'node:crypto';
import { z } from 'zod';
import { decode, encode, fixed, rest, sized, struct, u16 } from '../wire/layout.ts';
import { MalformedError } from '../wire/reader.ts';
import { KEY_BYTES, Signer } from './keys.ts';

const PURPOSE = 'furrow relay key 1';

const layout = struct({ certificate: sized(u16), key: fixed(KEY_BYTES), signature: rest });

/** In base64url. */
export const credential = z.string().max(4096);

export interface RelayAuthority {
  readonly pin: string;
  readonly signer: Signer;
  readonly credential: string;
}

export const pinOf = (certificateDer: Buffer): string =>
  createHash('sha256').update(certificateDer).digest('hex');

const covered = (key: Buffer): Buffer => Buffer.concat([Buffer.from(`${PURPOSE}\0`), key]);

/** The key is derived, and not stored, so that a backup from before there was one has it too. */
export function authorityOf(keys: {
  certificatePem: string;
  privateKeyPem: string;
}): RelayAuthority {
  const privateKey = createPrivateKey(keys.privateKeyPem);
  const secret = Buffer.from(privateKey.export({ format: 'jwk' }).d ?? '', 'base64url');
  const signer = new Signer(Buffer.from(hkdfSync('sha256', secret, '', PURPOSE, KEY_BYTES)));
  const certificate = new X509Certificate(keys.certificatePem).raw;
  const key = signer.signingKey;
  const signature = sign('sha256', covered(key), privateKey);
  return {
    pin: pinOf(certificate),
    signer,
    credential: encode(layout, { certificate, key, signature }).toString('base64url'),
  };
}

/** The key of the relay that has this pin. */
export function keyIn(text: string, pin: string): string {
  const { certificate, key, signature } = decode(layout, Buffer.from(text, 'base64url'));
  if (pinOf(certificate) !== pin) throw new MalformedError("it is from another team's relay");
  if (!isSignedWith(certificate, covered(key), signature))
    throw new MalformedError("the relay's signature is false");
  return key.toString('base64url');
}

/** A card can pin any bytes, so they may be no certificate at all. */
function isSignedWith(certificate: Buffer, data: Buffer, signature: Buffer): boolean {
  try {
    return verify('sha256', data, new X509Certificate(certificate).publicKey, signature);
  } catch {
    return false;
  }
}
