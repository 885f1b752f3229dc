/** A PAC file's helpers for IP addresses. Each fails with the value that Chromium's does. */
import ipaddr from 'ipaddr.js';

type Address = ipaddr.IPv4 | ipaddr.IPv6;

const IPV4_MAPPED_PREFIX_BITS = 96;

/** As in a URL, 10.1 and 0x7f.1 are addresses, and one with a zone is not. */
export const parseAddress = (text: string): Address | undefined =>
  ipaddr.isValid(text) && !text.includes('%') ? ipaddr.parse(text) : undefined;

export function isPlainHostName(host: unknown): boolean {
  if (typeof host !== 'string') throw new TypeError('isPlainHostName needs a string');
  return !host.includes('.') && !parseAddress(host);
}

/** An IPv4 address and its IPv4-mapped IPv6 form are the same. */
export function isInNetEx(host: unknown, prefix: unknown): boolean | null {
  if (typeof host !== 'string' || typeof prefix !== 'string') return null;
  const [, start = '', length = ''] = /^\s*([^\s/]+)\s*\/\s*(\d+)\s*$/.exec(prefix) ?? [];
  const [address, network] = [parseAddress(host), parseAddress(start)];
  if (!address || !network) return false;
  const bits = Number(length) + (network.kind() === 'ipv4' ? IPV4_MAPPED_PREFIX_BITS : 0);
  return bits <= 128 && asIpv6(address).match(asIpv6(network), bits);
}

/** IPv6 comes first, each family ascends, and every address keeps its spelling. */
export function sortIpAddressList(list: unknown): string | false | null {
  if (typeof list !== 'string' || /\P{ASCII}/u.test(list)) return null;
  const texts = list.replace(/[ \t]/g, '').split(';').filter(Boolean);
  const entries = texts.flatMap((text) => {
    const address = parseAddress(text);
    return address ? [{ text, bytes: Buffer.from(address.toByteArray()) }] : [];
  });
  if (texts.length === 0 || entries.length < texts.length) return false;
  return entries
    .sort((a, b) => b.bytes.length - a.bytes.length || a.bytes.compare(b.bytes))
    .map(({ text }) => text)
    .join(';');
}

const asIpv6 = (address: Address): ipaddr.IPv6 =>
  address instanceof ipaddr.IPv4 ? address.toIPv4MappedAddress() : address;
