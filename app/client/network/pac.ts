/** Fetches a proxy auto-configuration file, and runs it in a sandbox with limits on time and memory. */
import { lookup } from 'node:dns/promises';
import { createReadStream } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { isIPv4 } from 'node:net';
import { networkInterfaces } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import ipaddr from 'ipaddr.js';
import { sandbox as pacFunctions } from 'pac-resolver';
import { QuickJS } from 'quickjs-wasi';
import { causeOf } from '../../runtime/causes.ts';
import { matchesGlob } from './host-patterns.ts';

const MAX_FILE_BYTES = 1024 * 1024;
const FETCH_TIMEOUT_MS = 3000;
const LOOKUP_TIMEOUT_MS = 2000;
const RUN_TIMEOUT_MS = 1000;
const MEMORY_BYTES = 32 * 1024 * 1024;
const MAX_ROUNDS = 4;
const MAX_LOOKUPS_PER_ROUND = 8;
const MAX_PATTERN_LENGTH = 2000;

export async function fetchPac(url: string): Promise<string> {
  const signal = AbortSignal.timeout(FETCH_TIMEOUT_MS);
  const chunks: Uint8Array[] = [];
  try {
    let bytes = 0;
    for await (const chunk of await openPac(new URL(url), signal)) {
      bytes += chunk.length;
      if (bytes > MAX_FILE_BYTES) throw new Error('it is larger than 1 MiB');
      chunks.push(chunk);
    }
  } catch (error) {
    const cause = signal.aborted
      ? 'there was no answer'
      : causeOf(error instanceof TypeError ? (error.cause ?? error) : error);
    throw new Error(`The PAC file cannot be fetched: ${cause}.`, { cause: error });
  }
  const file = Buffer.concat(chunks);
  const encoding = { fffe: 'utf-16le', feff: 'utf-16be' }[file.toString('hex', 0, 2)];
  return new TextDecoder(encoding).decode(file);
}

async function openPac(url: URL, signal: AbortSignal): Promise<AsyncIterable<Uint8Array>> {
  if (url.protocol === 'file:') return createReadStream(url, { signal });
  const response = await fetch(url, { signal, headers: { Connection: 'close' } });
  if (response.ok && response.body) return response.body;
  await response.body?.cancel();
  throw new Error(`the server answered HTTP ${response.status}`);
}

/**
 * The script's answer for each URL. It runs without ever waiting, so that the time limit covers all
 * of it: a name that it asks about is looked up afterwards, and then it runs again.
 */
export async function runPac(
  script: string,
  urls: string[],
  mayLookUp: boolean,
): Promise<string[]> {
  const addresses = new Map<string, string | null>();
  for (let round = 1; ; round += 1) {
    const asked = new Set<string>();
    const [result] = await Promise.allSettled([
      evaluate(script, urls, (host) => {
        if (isIPv4(host)) return host;
        if (!addresses.has(host) && asked.size < MAX_LOOKUPS_PER_ROUND) asked.add(host);
        return addresses.get(host) ?? null;
      }),
    ]);
    if (mayLookUp && asked.size > 0 && round < MAX_ROUNDS) {
      await Promise.all(
        Array.from(asked, async (host) => addresses.set(host, await addressOf(host))),
      );
    } else if (result.status === 'fulfilled') {
      return result.value;
    } else {
      const cause = causeOf(result.reason)
        .replace(/^interrupted$/, 'it runs for too long')
        .slice(0, 200);
      throw new Error(`The PAC file does not work: ${cause}.`);
    }
  }
}

async function evaluate(
  script: string,
  urls: string[],
  resolve: (host: string) => string | null,
): Promise<string[]> {
  const wasm = await readFile(createRequire(import.meta.url).resolve('quickjs-wasi/quickjs.wasm'));
  let stopAt = Infinity;
  const machine = await QuickJS.create({
    wasm,
    memoryLimit: MEMORY_BYTES,
    interruptHandler: () => performance.now() > stopAt,
  });
  const bounded = (value: unknown): string => String(value).slice(0, MAX_PATTERN_LENGTH);
  // Several of the library's would print to our output, query DNS, or connect to a public server.
  const functions: Record<string, (...values: never[]) => unknown> = {
    ...pacFunctions,
    alert: () => undefined,
    myIpAddress: ownAddress,
    dnsResolve: (host: unknown) => resolve(bounded(host)),
    isResolvable: (host: unknown) => resolve(bounded(host)) !== null,
    isInNet: (host: unknown, network: unknown, mask: unknown) =>
      host !== null && isInNetwork(resolve(bounded(host)) ?? '', bounded(network), bounded(mask)),
    shExpMatch: (text: unknown, pattern: unknown) =>
      performance.now() < stopAt && matchesGlob(bounded(text), bounded(pattern)),
  };
  try {
    for (const [name, work] of Object.entries(functions)) {
      const bridged = machine.newFunction(name, (...handles) =>
        machine.hostToHandle(work(...(handles.map((handle) => machine.dump(handle)) as never[]))),
      );
      machine.setProp(machine.global, name, bridged);
    }
    stopAt = performance.now() + RUN_TIMEOUT_MS;
    machine.evalCode(script, 'proxy.pac');
    return urls.map((url) => {
      const call = `String(FindProxyForURL(${JSON.stringify(url)}, ${JSON.stringify(new URL(url).hostname)}) || 'DIRECT')`;
      return bounded(machine.dump(machine.evalCode(call)));
    });
  } finally {
    machine.dispose();
  }
}

async function addressOf(host: string): Promise<string | null> {
  const found = lookup(host, 4).then(
    ({ address }) => address,
    () => null,
  );
  return Promise.race([found, sleep(LOOKUP_TIMEOUT_MS, null, { ref: false })]);
}

function ownAddress(): string {
  const all = Object.values(networkInterfaces()).flatMap((list) => list ?? []);
  return all.find(({ family, internal }) => family === 'IPv4' && !internal)?.address ?? '127.0.0.1';
}

function isInNetwork(...texts: [address: string, network: string, mask: string]): boolean {
  if (!texts.every((text) => isIPv4(text))) return false;
  const [address = 0, network = 0, mask = 0] = texts.map((text) =>
    Buffer.from(ipaddr.parse(text).toByteArray()).readInt32BE(),
  );
  return (address & mask) === (network & mask);
}
