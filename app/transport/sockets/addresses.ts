/** A name's addresses, in the order in which to try them (RFC 8305 4). */
import dns from 'node:dns';
import type { LookupAddress } from 'node:dns';
import { isIP } from 'node:net';

/** Whoever owns a name chooses its addresses, so what they can make us dial is bounded. */
const MAX_ADDRESSES = 32;
const REMEMBERED_HOSTS = 256;
/** As Node's own `connect` has it. Windows' resolver does this by itself, and fails offline if told to. */
const HINTS = process.platform === 'win32' ? 0 : dns.ADDRCONFIG;

/** Node runs only two lookups at a time, so the routes of one race share theirs. */
const lookups = new Map<string, Promise<LookupAddress[]>>();
/** The latest last. Without it, a transport that opens many connections waits on a dead address for each. */
const lastAnswered = new Map<string, string>();

export async function addressesOf(host: string): Promise<string[]> {
  if (isIP(host)) return [host];
  const found = await lookUp(host);
  const known = found.filter(({ address }) => address === lastAnswered.get(host));
  const ordered = interleaved([...known, ...found.filter((each) => !known.includes(each))]);
  return [...new Set(ordered.map(({ address }) => address))].slice(0, MAX_ADDRESSES);
}

export function noteAnswer(host: string, address: string): void {
  if (host === address) return;
  lastAnswered.delete(host);
  lastAnswered.set(host, address);
  const [oldest = host] = lastAnswered.keys();
  if (lastAnswered.size > REMEMBERED_HOSTS) lastAnswered.delete(oldest);
}

function lookUp(host: string): Promise<LookupAddress[]> {
  const lookup =
    lookups.get(host) ??
    new Promise<LookupAddress[]>((resolve, reject) => {
      dns.lookup(host, { all: true, hints: HINTS }, (error, found) =>
        error ? reject(error) : resolve(found),
      );
    }).finally(() => lookups.delete(host));
  lookups.set(host, lookup);
  return lookup;
}

/** The families take turns, starting with that of the first address. */
function interleaved(addresses: LookupAddress[]): LookupAddress[] {
  const first = addresses.filter(({ family }) => family === addresses[0]?.family);
  const second = addresses.filter((each) => !first.includes(each));
  return addresses.flatMap((_, turn) => [first[turn] ?? [], second[turn] ?? []].flat());
}
