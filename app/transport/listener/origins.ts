/** Where a relay's connections come from, and how many each address has. */
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import ipaddr from 'ipaddr.js';

export interface Source {
  readonly address: string;
  readonly port: number;
}

/** Version 1 of HAProxy's PROXY protocol. */
const PROXY_LINE = /^PROXY (?:TCP[46] (\S+) \S+ (\d+) \d+|UNKNOWN.*)\r\n/;
export const MAX_PROXY_LINE_BYTES = 107;

/** An IPv4 client of a dual-stack port is reported as IPv4, and a zone is left out. */
export function sourceOf({
  remoteAddress = '0.0.0.0',
  remotePort = 0,
}: Pick<Socket, 'remoteAddress' | 'remotePort'>): Source {
  return { address: ipaddr.process(remoteAddress.replace(/%.*/, '')).toString(), port: remotePort };
}

/** Undefined unless the bytes start with a whole line. A proxy that names no source means itself. */
export function readProxyLine(
  bytes: Buffer,
  proxy: Source,
): { source: Source; length: number } | undefined {
  const [line, address = proxy.address, port = proxy.port] =
    PROXY_LINE.exec(bytes.toString('latin1', 0, MAX_PROXY_LINE_BYTES)) ?? [];
  if (line === undefined || !ipaddr.isValid(address) || Number(port) > 0xffff) return undefined;
  return {
    source: sourceOf({ remoteAddress: address, remotePort: Number(port) }),
    length: line.length,
  };
}

/** One IPv6 user has a whole /64. */
export const networkOf = (address: string): string =>
  ipaddr.parse(address).toByteArray().slice(0, 8).join();

export class AddressLimit {
  readonly #most: number;
  readonly #counts = new Map<string, number>();

  constructor(most: number) {
    this.#most = most;
  }

  /** Counts the stream until it closes, unless its address has too many. */
  admit(address: string, stream: Duplex): boolean {
    if (ipaddr.parse(address).range() === 'loopback') return true;
    const key = networkOf(address);
    const count = this.#counts.get(key) ?? 0;
    if (count >= this.#most) return false;
    this.#counts.set(key, count + 1);
    stream.once('close', () => {
      const left = (this.#counts.get(key) ?? 1) - 1;
      if (left > 0) this.#counts.set(key, left);
      else this.#counts.delete(key);
    });
    return true;
  }
}
