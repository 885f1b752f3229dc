/** IP addresses in WAN DPP (MS-GRVWDPP 2.2): IPv4 is little-endian and IPv6 big-endian. */
import ipaddr from 'ipaddr.js';
import { converted, fixed, u32 } from '../wire/layout.ts';
import type { Layout } from '../wire/layout.ts';
import { MalformedError } from '../wire/reader.ts';

const IPV4_TYPE = 0x01;
const IPV6_TYPE = 0x02;

export const isIpv4 = (address: string): boolean => !address.includes(':');

export const ipv4 = converted(
  u32,
  (bits) => `${bits >>> 24}.${(bits >>> 16) & 0xff}.${(bits >>> 8) & 0xff}.${bits & 0xff}`,
  (address: string) => address.split('.').reduce((bits, part) => bits * 256 + Number(part), 0),
);

const ipv6 = converted(
  fixed(16),
  (bytes) => ipaddr.fromByteArray([...bytes]).toString(),
  (address: string) => Buffer.from(ipaddr.parse(address).toByteArray()),
);

/** Version 5.0: AddressType u8, then the address. */
export const typedAddress: Layout<string> = {
  read(reader) {
    const type = reader.u8();
    if (type === IPV4_TYPE) return ipv4.read(reader);
    if (type === IPV6_TYPE) return ipv6.read(reader);
    throw new MalformedError(`${type} is not a known AddressType`);
  },
  write(writer, address) {
    writer.u8(isIpv4(address) ? IPV4_TYPE : IPV6_TYPE);
    (isIpv4(address) ? ipv4 : ipv6).write(writer, address);
  },
};

/** As many of the addresses as version 5.0 fits in `maxBytes`. */
export function firstAddresses(addresses: string[], maxBytes: number): string[] {
  let bytes = 0;
  return addresses.filter((address) => (bytes += isIpv4(address) ? 5 : 17) <= maxBytes);
}
