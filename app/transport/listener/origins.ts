/** Where a relay's connections come from, and how many each address has. */
import { BlockList, isIP } from 'node:net';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import ipaddr from 'ipaddr.js';
import { MalformedError } from '../../protocol/wire/reader.ts';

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
}: Partial<Pick<Socket, 'remoteAddress' | 'remotePort'>>): Source {
  return { address: ipaddr.process(remoteAddress.replace(/%.*/, '')).toString(), port: remotePort };
}

/** Undefined until a whole line has come. A proxy that names no source means itself. */
export function readProxyLine(
  bytes: Buffer,
  proxy: Source,
): { source: Source; length: number } | undefined {
  const [line, address = proxy.address, port = proxy.port] =
    PROXY_LINE.exec(bytes.toString('latin1', 0, MAX_PROXY_LINE_BYTES)) ?? [];
  if (line === undefined && !bytes.includes('\n')) return undefined;
  if (line === undefined || !ipaddr.isValid(address) || Number(port) > 0xffff)
    throw new MalformedError('the PROXY line is malformed');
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

/** The front servers whose X-Forwarded-For the operator has said to believe. */
export class TrustedFronts {
  readonly #ranges = new BlockList();

  /** Each is an address, or a range such as 10.0.0.0/8. */
  constructor(ranges: string[]) {
    for (const range of ranges) {
      const [address = '', bits, ...surplus] = range.split('/');
      const isValid =
        isIP(address) && surplus.length === 0 && (bits === undefined || ipaddr.isValidCIDR(range));
      if (!isValid)
        throw new Error(
          `${JSON.stringify(range)} is not the address of a front server. Give one like 127.0.0.1 or 10.0.0.0/8.`,
        );
      if (bits === undefined) this.#ranges.addAddress(address, familyOf(address));
      else this.#ranges.addSubnet(address, Number(bits), familyOf(address));
    }
  }

  has(address: string): boolean {
    return this.#ranges.check(address, familyOf(address));
  }

  /** Each server appends whom it heard from. So the client is the last that is no front of ours, and what stands before that is the client's own claim. */
  sourceOf(connected: Source, forwardedFor = ''): Source {
    let source = connected;
    for (const entry of forwardedFor.split(',').reverse()) {
      const remoteAddress = entry.trim().replace(/^\[(.*)\](?::\d+)?$|^([\d.]+):\d+$/, '$1$2');
      if (!this.has(source.address) || !isIP(remoteAddress)) break;
      source = sourceOf({ remoteAddress });
    }
    return source;
  }
}

const familyOf = (address: string): 'ipv4' | 'ipv6' => (address.includes(':') ? 'ipv6' : 'ipv4');
