/** The secured fragment of MS-GRVSPMR 3.1.2, and the Registration that brings its key (3.2.5.1). */
import {
  constants,
  createHash,
  createHmac,
  createPublicKey,
  privateDecrypt,
  publicEncrypt,
  randomBytes,
  sign,
  verify,
} from 'node:crypto';
import type { KeyObject } from 'node:crypto';
import { isSameSecret } from '../security/digests.ts';
import { marc4 } from '../security/marc4.ts';
import { MalformedError } from '../wire/reader.ts';
import { attributeOf, bytesOf, canonical, childOf, element, parseXml } from './xml.ts';
import type { Element } from './xml.ts';

export const SHARED_KEY_BYTES = 20;
const EMPTY_PAYLOAD = canonical(element('Payload'));
const ALGORITHMS = { EPKAlgo: 'RSA', EncAlgo: 'RSA', SPKAlgo: 'RSA', SigAlgo: 'RSA' };

/** Each is a bare PKCS #1 RSAPublicKey. */
export interface PublicKeys {
  readonly signing: Buffer;
  readonly encryption: Buffer;
}

/** Which management client a message is from or for, and its method. */
export interface Heading {
  readonly manager: string;
  readonly method: string;
}

export interface Fragment extends Heading {
  readonly iv: Buffer;
  readonly ciphertext: Buffer;
  /** The serialized fragment without Enc and Auth. */
  readonly header: Buffer;
  readonly secured: Element;
  readonly authenticator: Element;
}

export const publicKeyOf = (pkcs1: Buffer): KeyObject =>
  createPublicKey({ key: pkcs1, format: 'der', type: 'pkcs1' });

const sha1 = (bytes: Buffer): Buffer => createHash('sha1').update(bytes).digest();
const macOf = (key: Buffer, bytes: Buffer): Buffer =>
  createHmac('sha1', key).update(sha1(bytes)).digest();

/** A sender hashes twice (3.1.2.2.4), and a receiver once (3.1.2.3.7). We send the first, and take both. */
function preimagesOf(header: Buffer, payload: Buffer): [Buffer, Buffer] {
  const both = Buffer.concat([header, payload]);
  return [sha1(both), both];
}

function fragmentOf(
  { manager, method }: Heading,
  secured: Element,
  key: Buffer,
  payload: Buffer,
  authenticate: (preimage: Buffer) => Record<string, string>,
): Buffer {
  const root = element('g:fragment', { 'xmlns:g': 'urn:groove.net' }, [
    element('Payload', { ManagementServer: manager, Method: method }, [secured]),
  ]);
  const [preimage] = preimagesOf(canonical(root), payload);
  const iv = randomBytes(SHARED_KEY_BYTES);
  secured.children.push(
    element('g:Enc', { EC: marc4(key, iv, payload).toString('base64'), IV: iv.toString('base64') }),
    element('g:Auth', authenticate(preimage)),
  );
  return canonical(root);
}

export function secure(heading: Heading, key: Buffer, payload: Element): Buffer {
  return fragmentOf(heading, element('g:SE'), key, canonical(payload), (preimage) => ({
    MAC: macOf(key, preimage).toString('base64'),
  }));
}

export function secureRegistration(
  manager: string,
  key: Buffer,
  own: PublicKeys,
  signingKey: KeyObject,
  relay: PublicKeys,
): Buffer {
  const encryptedKey = publicEncrypt(
    { key: publicKeyOf(relay.encryption), padding: constants.RSA_PKCS1_PADDING },
    key,
  );
  const certificate = element('g:Cert', {
    ...ALGORITHMS,
    EPubKey: own.encryption.toString('base64'),
    SPubKey: own.signing.toString('base64'),
  });
  const secured = element('g:SE', { EncryptedKey: encryptedKey.toString('base64') }, [certificate]);
  return fragmentOf(
    { manager, method: 'Registration' },
    secured,
    key,
    EMPTY_PAYLOAD,
    (preimage) => ({ Sig: sign('sha1', preimage, signingKey).toString('base64') }),
  );
}

export function parseFragment(bytes: Buffer): Fragment {
  const root = parseXml(bytes.toString());
  if (root.name !== 'g:fragment') throw new MalformedError('its payload is no fragment');
  const payload = childOf(root, 'Payload');
  const secured = childOf(payload, 'SE');
  const [encrypted, authenticator] = [childOf(secured, 'Enc'), childOf(secured, 'Auth')];
  for (const each of [encrypted, authenticator])
    secured.children.splice(secured.children.indexOf(each), 1);
  const iv = bytesOf(encrypted, 'IV');
  if (iv.length !== SHARED_KEY_BYTES)
    throw new MalformedError(`its IV is not ${SHARED_KEY_BYTES} bytes long`);
  return {
    manager: attributeOf(payload, 'ManagementServer'),
    method: attributeOf(payload, 'Method'),
    iv,
    ciphertext: bytesOf(encrypted, 'EC'),
    header: canonical(root),
    secured,
    authenticator,
  };
}

/** Undefined unless it was made with this key, and is unchanged. */
export function open(
  { header, iv, ciphertext, authenticator }: Fragment,
  key: Buffer,
): Element | undefined {
  const payload = marc4(key, iv, ciphertext);
  const mac = bytesOf(authenticator, 'MAC');
  const isGenuine = preimagesOf(header, payload).some((preimage) =>
    isSameSecret(macOf(key, preimage), mac),
  );
  return isGenuine ? parseXml(payload.toString()) : undefined;
}

/**
 * The shared key, unless anything is wrong. The payload is always the same, so the signature is
 * checked first, and nobody but the trusted client can have us decrypt with PKCS #1 v1.5.
 */
export function openRegistration(
  { header, iv, ciphertext, secured, authenticator }: Fragment,
  client: PublicKeys,
  encryptionKey: KeyObject,
): Buffer | undefined {
  const certificate = childOf(secured, 'Cert');
  const [signature, encryptedKey] = [
    bytesOf(authenticator, 'Sig'),
    bytesOf(secured, 'EncryptedKey'),
  ];
  const isGenuine =
    Object.entries(ALGORITHMS).every(([name, value]) => attributeOf(certificate, name) === value) &&
    bytesOf(certificate, 'SPubKey').equals(client.signing) &&
    bytesOf(certificate, 'EPubKey').equals(client.encryption) &&
    preimagesOf(header, EMPTY_PAYLOAD).some((preimage) =>
      verify('sha1', preimage, publicKeyOf(client.signing), signature),
    );
  const key = isGenuine ? unwrap(encryptedKey, encryptionKey) : undefined;
  return key && marc4(key, iv, ciphertext).equals(EMPTY_PAYLOAD) ? key : undefined;
}

/** Node refuses to remove this padding itself. */
function unwrap(encrypted: Buffer, key: KeyObject): Buffer | undefined {
  try {
    const block = privateDecrypt({ key, padding: constants.RSA_NO_PADDING }, encrypted);
    const start = block.length - SHARED_KEY_BYTES;
    return block.readUInt16BE() === 2 && block.indexOf(0, 2) === start - 1
      ? block.subarray(start)
      : undefined;
  } catch {
    return undefined;
  }
}
