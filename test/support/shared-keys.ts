/** Making RSA keys is most of what a profile or a relay costs to set up, so tests share them. */
import { randomUUID, webcrypto } from 'node:crypto';
import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { deserialize, serialize } from 'node:v8';
import { inject, onTestFinished, vi } from 'vitest';

const known = new Map();

async function loadOrMake(name, make) {
  const folder = inject('runFolder');
  if (!folder) return make();
  const path = join(folder, name);
  if (existsSync(path)) return deserialize(readFileSync(path));
  const value = await make();
  // Renamed into place, so that no other worker reads half of it.
  const partial = join(folder, randomUUID());
  writeFileSync(partial, serialize(value));
  renameSync(partial, path);
  return value;
}

/** Gives what `make` gave earlier in this run, in this test file or another. */
export function oncePerRun(name, make) {
  if (!known.has(name)) known.set(name, loadOrMake(name, make));
  return known.get(name);
}

const { subtle } = webcrypto;
const generateKey = subtle.generateKey.bind(subtle);
let certificatesInTest = 0;

async function certificateKeys(algorithm, isExtractable, usages) {
  if (algorithm.name !== 'RSASSA-PKCS1-v1_5') return generateKey(algorithm, isExtractable, usages);
  const name = `certificate-${algorithm.modulusLength}-${certificatesInTest++}`;
  const { pkcs8, spki } = await oncePerRun(name, async () => {
    const { privateKey, publicKey } = await generateKey(algorithm, true, usages);
    return {
      pkcs8: await subtle.exportKey('pkcs8', privateKey),
      spki: await subtle.exportKey('spki', publicKey),
    };
  });
  return {
    privateKey: await subtle.importKey('pkcs8', pkcs8, algorithm, isExtractable, ['sign']),
    publicKey: await subtle.importKey('spki', spki, algorithm, true, ['verify']),
  };
}

/** Until the test ends, its certificates get the RSA keys of earlier tests, each a different one. */
export function reuseCertificateKeys() {
  if (vi.isMockFunction(subtle.generateKey)) return;
  const spy = vi.spyOn(subtle, 'generateKey').mockImplementation(certificateKeys);
  onTestFinished(() => {
    spy.mockRestore();
    certificatesInTest = 0;
  });
}
