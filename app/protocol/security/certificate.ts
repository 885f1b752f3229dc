/** Groove's X.509 certificates (MS-GRVSSTPS 3.1.1.1, MS-GRVSPMR 3.2.3.1.2). The relay's also serves TLS. */
import 'reflect-metadata';
import { KeyObject, webcrypto } from 'node:crypto';
import {
  Extension,
  KeyUsageFlags,
  KeyUsagesExtension,
  X509Certificate,
  X509CertificateGenerator,
} from '@peculiar/x509';
import { MalformedError } from '../wire/reader.ts';
import { ALGORITHM_NAME, KEY_ALGORITHM_NAME } from './relay-key.ts';

const ENCRYPTION_KEY_OID = '2.16.840.1.114227.1.1.1';
const KEY_ALGORITHM_OID = '2.16.840.1.114227.1.1.2';
const ALGORITHM_OID = '2.16.840.1.114227.1.1.3';

const SHA1_RSA = {
  name: 'RSASSA-PKCS1-v1_5',
  hash: 'SHA-1',
  modulusLength: 2048,
  publicExponent: Uint8Array.of(1, 0, 1),
};

const DAY_MS = 24 * 60 * 60 * 1000;
/** Clients trust the pin and not the dates, and a new certificate would cut all of them off. */
const VALID_DAYS = 100 * 365;

interface AlgorithmNames {
  readonly keyAlgorithm: Buffer;
  readonly algorithm: Buffer;
}

const ELGAMAL = { keyAlgorithm: KEY_ALGORITHM_NAME, algorithm: ALGORITHM_NAME };

export const createRelayCertificate = (relayUrl: string, relayKeyDer: Buffer, now: number) =>
  createCertificate(relayUrl, { key: relayKeyDer, ...ELGAMAL }, now);

/** Its own key signs. A second, for encryption, is in its extensions. */
export async function createCertificate(
  commonName: string,
  encryption: AlgorithmNames & { key: Buffer },
  now: number,
): Promise<{ certificatePem: string; privateKeyPem: string }> {
  const keys = await webcrypto.subtle.generateKey(SHA1_RSA, true, ['sign', 'verify']);
  const extension = (oid: string, value: Buffer): Extension =>
    new Extension(oid, false, new Uint8Array(value));
  const certificate = await X509CertificateGenerator.createSelfSigned({
    name: [{ CN: [commonName] }],
    keys,
    signingAlgorithm: SHA1_RSA,
    extensions: [
      extension(ENCRYPTION_KEY_OID, encryption.key),
      extension(KEY_ALGORITHM_OID, encryption.keyAlgorithm),
      extension(ALGORITHM_OID, encryption.algorithm),
    ],
    // eslint-disable-next-line no-restricted-globals -- it converts the time, and reads no clock
    ...{ notBefore: new Date(now - DAY_MS), notAfter: new Date(now + VALID_DAYS * DAY_MS) },
  });
  return asPem(certificate, keys);
}

/** For a client's own TLS. It vouches for nothing: both ends sign the handshake with their identities. */
export async function createThrowawayCertificate(): Promise<{
  certificatePem: string;
  privateKeyPem: string;
}> {
  const algorithm = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
  const keys = await webcrypto.subtle.generateKey(algorithm, true, ['sign', 'verify']);
  return asPem(
    await X509CertificateGenerator.createSelfSigned({
      name: 'CN=peer',
      // With none, the library writes an empty list, which RFC 5280 4.1 forbids.
      extensions: [new KeyUsagesExtension(KeyUsageFlags.digitalSignature)],
      keys,
      signingAlgorithm: algorithm,
    }),
    keys,
  );
}

function asPem(certificate: X509Certificate, keys: webcrypto.CryptoKeyPair) {
  const privateKey = KeyObject.from(keys.privateKey).export({ type: 'pkcs8', format: 'pem' });
  return { certificatePem: certificate.toString('pem'), privateKeyPem: privateKey.toString() };
}

/** Undefined if it is for other algorithms. */
export function encryptionKeyIn(certificateDer: Buffer, names: AlgorithmNames): Buffer | undefined {
  const certificate = new X509Certificate(new Uint8Array(certificateDer));
  const valueOf = (oid: string): Buffer =>
    Buffer.from(certificate.getExtension(oid)?.value ?? new ArrayBuffer(0));
  const isExpected =
    valueOf(KEY_ALGORITHM_OID).equals(names.keyAlgorithm) &&
    valueOf(ALGORITHM_OID).equals(names.algorithm);
  return isExpected ? valueOf(ENCRYPTION_KEY_OID) : undefined;
}

/** The DER of the encryption key in a certificate that has already matched its pin. */
export function relayKeyOf(certificateDer: Buffer): Buffer {
  const key = encryptionKeyIn(certificateDer, ELGAMAL);
  if (!key) throw new MalformedError("the relay's certificate holds no ElGamal key");
  return key;
}
