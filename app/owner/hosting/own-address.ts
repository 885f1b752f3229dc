/** Whether an address leads to this computer. */
import { lookup } from 'node:dns/promises';
import { isIP } from 'node:net';
import { hostname, networkInterfaces } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import ipaddr from 'ipaddr.js';

const LOOKUP_MS = 1500;

type LookUp = (name: string) => Promise<string[]>;

const askTheSystem: LookUp = async (name) =>
  (await lookup(name, { all: true })).map(({ address }) => address);

const normal = (address: string): string => ipaddr.process(address).toString();

function isOwnIp(address: string): boolean {
  const own = Object.values(networkInterfaces()).flatMap((list) => list ?? []);
  return (
    ipaddr.process(address).range() === 'loopback' ||
    own.some((each) => normal(each.address) === normal(address))
  );
}

/** A name that is not found in time leads nowhere. */
export async function isOwnAddress(host: string, lookUp = askTheSystem): Promise<boolean> {
  if (isIP(host)) return isOwnIp(host);
  if (['localhost', hostname().toLowerCase()].includes(host.toLowerCase())) return true;
  const found = await Promise.race([
    lookUp(host).catch(() => []),
    sleep<string[]>(LOOKUP_MS, [], { ref: false }),
  ]);
  return found.some(isOwnIp);
}
