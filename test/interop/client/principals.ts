/** Devices, accounts and identities, with their URLs and keys (MS-GRVSSTPS 3.1.1.3, 3.2.1). */
import { generateKeyPairSync, randomBytes } from 'node:crypto';
import { join, text, u32 } from './bytes.ts';
import { power, randomExponent } from './ciphers.ts';
import { writeIntegers } from './der.ts';

export const SECRET_BYTES = 24;
const PRIME = 2n ** 1536n - 0x16f055n;
const GENERATOR = 3n;
const ALPHABET = 'abcdefghijkmnpqrstuvwxyz23456789';

const randomName = (length) =>
  Array.from(randomBytes(length), (byte) => ALPHABET[byte % ALPHABET.length]).join('');

export const newDeviceUrl = () => `dpp:///${randomName(39)}`;
export const newIdentityUrl = (length = 32) => `grooveIdentity://${randomName(length - 1)}@`;

/** RSA keys are slow to make, so all who play one role with one exponent share a pair. */
const rsaPairs = new Map();

function rsaPair(role, publicExponent) {
  const name = `${role} ${publicExponent}`;
  if (!rsaPairs.has(name)) {
    const pair = generateKeyPairSync('rsa', { modulusLength: 2048, publicExponent });
    rsaPairs.set(name, { ...pair, der: pair.publicKey.export({ type: 'pkcs1', format: 'der' }) });
  }
  return rsaPairs.get(name);
}

function encryptionKey(cipher) {
  if (cipher === 'RSA') return rsaPair('encryption', 17).der;
  return writeIntegers([PRIME, GENERATOR, power(GENERATOR, randomExponent(), PRIME)]);
}

function newKeys(role, { cipher = 'ELGAMAL', exponent = 17 } = {}) {
  const { privateKey, der } = rsaPair(role, exponent);
  const names = ['RSA', cipher, 'RSA', cipher === 'RSA' ? 'RSA' : 'DH'].map(text);
  const keys = [der, encryptionKey(cipher)].map((key) => join(u32(key.length), key));
  return { secret: randomBytes(SECRET_BYTES), privateKey, publicKeys: join(...names, ...keys) };
}

export const newDevice = (options?) => ({ url: newDeviceUrl(), ...newKeys('device', options) });

export const newAccount = (token, options?) => ({
  url: `grooveAccount://${randomName(39)}@`,
  token,
  ...newKeys('account', options),
});
