/** Which network this computer is on, and when that may have changed. */
import { networkInterfaces } from 'node:os';
import ipaddr from 'ipaddr.js';

const WATCH_INTERVAL_MS = 2000;
/** A check that comes this late by the wall clock means that the computer slept. */
const SLEEP_MS = 10_000;

/** The interfaces and their subnets. Addresses themselves change too often to name a network. */
export function currentNetwork(): string {
  const subnets = Object.entries(networkInterfaces()).flatMap(([name, addresses = []]) =>
    addresses.flatMap(({ cidr, internal, family }) => {
      if (internal || !cidr || cidr.startsWith('fe80:')) return [];
      return [
        `${name} ${(family === 'IPv4' ? ipaddr.IPv4 : ipaddr.IPv6).networkAddressFromCIDR(cidr).toString()}`,
      ];
    }),
  );
  return [...new Set(subnets)].sort().join();
}

/** Calls `listener` after a change of network or a sleep. Returns the function that stops it. */
export function watchNetwork(listener: () => void): () => void {
  let last = { network: currentNetwork(), at: Date.now() };
  const timer = setInterval(() => {
    const now = { network: currentNetwork(), at: Date.now() };
    if (now.network !== last.network || now.at - last.at > SLEEP_MS) listener();
    last = now;
  }, WATCH_INTERVAL_MS);
  return () => clearInterval(timer);
}
