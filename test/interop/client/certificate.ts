/** What a client takes from the relay's certificate (MS-GRVSSTPS 3.1.1.1 and 3.1.1.2). */
import { X509Certificate } from 'node:crypto';
import { sha1 } from './ciphers.ts';
import { elements, readIntegers } from './der.ts';

const EXTENSIONS_TAG = 0xa3;
/** 2.16.840.1.114227.1.1 */
const GROOVE_ARC = '6086480186fc330101';

export function readCertificate(pem) {
  const x509 = new X509Certificate(pem);
  const [signed, algorithm] = elements(elements(x509.raw)[0].body);
  const wrapper = elements(signed.body).find(({ tag }) => tag === EXTENSIONS_TAG);
  const extensions = elements(elements(wrapper.body)[0].body).map(({ body }) => elements(body));
  const [key, keyAlgorithm, cipher] = ['01', '02', '03'].map(
    (arc) => extensions.find(([oid]) => oid.body.toString('hex') === GROOVE_ARC + arc).at(-1).body,
  );
  // An optional q may follow p.
  const integers = readIntegers(key);
  return {
    x509,
    signatureOid: elements(algorithm.body)[0].body.toString('hex'),
    keyAlgorithm: keyAlgorithm.toString('utf16le'),
    cipher: cipher.toString('utf16le'),
    key: { p: integers[0], g: integers.at(-2), y: integers.at(-1) },
    fingerprint: sha1(keyAlgorithm, cipher, key),
  };
}
