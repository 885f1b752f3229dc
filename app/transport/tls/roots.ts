/** The authorities that this computer trusts: Node's own, NODE_EXTRA_CA_CERTS, and the system's. */
import { readFile } from 'node:fs/promises';
import tls from 'node:tls';
import type { SecureContext } from 'node:tls';

/** Reading the roots is slow, and a certificate that is refused is met again at every attempt. */
const MIN_AGE_TO_RELOAD_MS = 10_000;

/** Node has this from 22.15 on, and so has Electron. */
interface NewerTls {
  readonly getCACertificates?: (type: 'system') => string[];
}

let loaded: { context: Promise<SecureContext>; at: number; isDoubted: boolean } | undefined;

/** Most runs check no certificate against an authority, so nothing is read before this is called. */
export function trustingContext(): Promise<SecureContext> {
  const now = performance.now();
  if (!loaded || (loaded.isDoubted && now - loaded.at > MIN_AGE_TO_RELOAD_MS))
    loaded = { context: load(), at: now, isDoubted: false };
  return loaded.context;
}

/** A certificate was refused. Its root may be installed next, and that must not need a restart. */
export function doubtRoots(): void {
  if (loaded) loaded.isDoubted = true;
}

/** A source that cannot be read only leaves its roots out, as in Node itself. */
async function load(): Promise<SecureContext> {
  const sources = await Promise.allSettled([extraRoots(), systemRoots()]);
  const added = sources.flatMap((source) => (source.status === 'fulfilled' ? source.value : []));
  return tls.createSecureContext({ ca: [...new Set([...tls.rootCertificates, ...added])] });
}

/** Node leaves these out once it is given any roots. */
async function extraRoots(): Promise<string[]> {
  const path = process.env.NODE_EXTRA_CA_CERTS;
  return path ? [await readFile(path, 'utf8')] : [];
}

async function systemRoots(): Promise<string[]> {
  const { getCACertificates } = tls as NewerTls;
  if (getCACertificates) return getCACertificates('system');
  return (await import('system-ca')).systemCertsAsync();
}
