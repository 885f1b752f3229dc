/** This computer's addresses for a PAC file, found in Chromium's three steps (its net/docs/proxy.md). */
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { isIPv4 } from 'node:net';
import { hostname } from 'node:os';
import ipaddr from 'ipaddr.js';

/** Reserved for documentation, so no host has them, and only the default route leads there. */
const THE_INTERNET = ['198.51.100.1', '2001:db8::1'];
const PRIVATE_NETWORKS = ['10.0.0.0', '172.16.0.0', '192.168.0.0', 'fc00::'];
const DISCARD_PORT = 9;

/**
 * IPv4 first. The order of the interfaces would not do: a container's bridge may come before the
 * office's network, and a VPN after it.
 */
export async function ownAddresses(lookUp: (host: string) => Promise<string[]>): Promise<string[]> {
  const steps = [
    () => sourcesFor(THE_INTERNET),
    () => lookUp(hostname()),
    () => sourcesFor(PRIVATE_NETWORKS),
  ];
  let lastResort: string[] = [];
  for (const step of steps) {
    const found = [...new Set(await step())].sort((a, b) => Number(isIPv4(b)) - Number(isIPv4(a)));
    const usable = found.filter((each) => !['loopback', 'linkLocal'].includes(rangeOf(each)));
    if (usable.length > 0) return usable;
    if (lastResort.length === 0) lastResort = found.filter((each) => rangeOf(each) === 'linkLocal');
  }
  return lastResort;
}

const rangeOf = (address: string): string => ipaddr.process(address).range();

async function sourcesFor(destinations: string[]): Promise<string[]> {
  const sources = await Promise.allSettled(destinations.map(sourceFor));
  return sources.flatMap((source) => (source.status === 'fulfilled' ? source.value : []));
}

/** Connecting a UDP socket sends nothing. It only makes the system choose a route. */
async function sourceFor(destination: string): Promise<string> {
  const socket = createSocket(isIPv4(destination) ? 'udp4' : 'udp6');
  try {
    socket.connect(DISCARD_PORT, destination);
    await once(socket, 'connect');
    return socket.address().address.replace(/%.*/, '');
  } finally {
    socket.close();
  }
}
