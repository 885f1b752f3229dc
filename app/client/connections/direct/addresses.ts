/** Where we tell contacts that we listen, and where we remember that they do. */
import { networkInterfaces } from 'node:os';
import ipaddr from 'ipaddr.js';
import type { Sql } from '../../../storage/sql.ts';
import type { Target } from '../../../transport/sockets/tcp.ts';
import type { Sighting } from '../presence/presence-tracker.ts';

const MAX_ADDRESSES = 8;
/** A contact chooses what we dial. So never a link-local address, where clouds keep their secrets, nor a service's port. */
const DIALABLE = ['unicast', 'private', 'uniqueLocal', 'carrierGradeNat'];
const LOWEST_PORT = 1024;

export const LOOPBACK = '127.0.0.1';

const rangeOf = (address: string): string =>
  ipaddr.isValid(address) ? ipaddr.process(address).range() : 'name';

/** A team whose relay has such a host is all on this computer. */
export const isLoopback = (host: string): boolean =>
  host === 'localhost' || rangeOf(host) === 'loopback';

export function ownAddresses(): string[] {
  const all = Object.values(networkInterfaces()).flatMap((list) => list ?? []);
  return all
    .map(({ address }) => address)
    .filter((address) => DIALABLE.includes(rangeOf(address)))
    .slice(0, MAX_ADDRESSES - 1);
}

/** The translated address comes last: it works only where a router passes the port on. */
export async function rememberAddresses(sql: Sql, sightings: Sighting[]): Promise<void> {
  const rows = sightings.map(({ deviceUrl, presence: { addresses, translatedAddress, port } }) => {
    const all = new Set([...addresses.slice(0, MAX_ADDRESSES - 1), translatedAddress]);
    return [deviceUrl, port === 0 ? '' : [...all].join(' '), port];
  });
  await sql.insertMany('INSERT OR REPLACE INTO peer_addresses (device_url, addresses, port)', rows);
}

export async function targetsOf(
  sql: Sql,
  deviceUrl: string,
  allowsLoopback: boolean,
): Promise<Target[]> {
  const { addresses = '', port = 0 } =
    (await sql.get<{ addresses: string; port: number }>(
      'SELECT addresses, port FROM peer_addresses WHERE device_url = ?',
      deviceUrl,
    )) ?? {};
  const ranges = allowsLoopback ? ['loopback'] : DIALABLE;
  return port < LOWEST_PORT
    ? []
    : addresses
        .split(' ')
        .filter((host) => ranges.includes(rangeOf(host)))
        .map((host) => ({ host, port }));
}
