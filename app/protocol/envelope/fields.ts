/** What invitations and cards have in common: a person's name, and the address of a relay. */
import { checked, converted, encode, fixed, sized, struct, u16, u8 } from '../wire/layout.ts';
import type { ValueOf } from '../wire/layout.ts';

const MAX_NAME_BYTES = 100;
const MAX_TOPIC_BYTES = 250;
const MAX_HOST_LENGTH = 120;
/** Controls, line breaks, and the overrides that would reorder the text around a name. */
const NOT_IN_A_NAME = /[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\u202a-\u202e\u2066-\u2069]/u;

/** What is wrong with a name, or undefined. */
export function faultOfName(name: string): string | undefined {
  if (name.trim() === '') return 'A name cannot be empty.';
  if (NOT_IN_A_NAME.test(name)) return 'A name cannot hold line breaks or control characters.';
  if (Buffer.byteLength(name) <= MAX_NAME_BYTES) return undefined;
  return `A name can be at most ${MAX_NAME_BYTES} bytes long. Choose a shorter one.`;
}

/** What is wrong with a group's topic, or undefined. */
export function faultOfTopic(topic: string): string | undefined {
  if (NOT_IN_A_NAME.test(topic)) return 'A topic cannot hold line breaks or control characters.';
  if (Buffer.byteLength(topic) <= MAX_TOPIC_BYTES) return undefined;
  return `A topic can be at most ${MAX_TOPIC_BYTES} bytes long. Write a shorter one.`;
}

/** A DNS name, or an IP address without brackets. */
export function isHost(host: string): boolean {
  const isIpv6 = /^[\da-f:.]+$/i.test(host) && URL.canParse(`http://[${host}]`);
  return host.length <= MAX_HOST_LENGTH && (isIpv6 || /^\w[\w.-]*$/.test(host));
}

/** Length u8, then UTF-8. */
export const shortText = converted(
  sized(u8),
  (bytes) => bytes.toString('utf8'),
  (value: string) => Buffer.from(value, 'utf8'),
);

export const personName = checked(shortText, (name) => !faultOfName(name), 'a name is not allowed');

/** A port of zero is one on which the relay doesn't listen. */
export const relayEndpoint = struct({
  host: checked(shortText, isHost, 'a host is not a name or an address'),
  ports: struct({ sstp: u16, tunnel: u16, http: u16 }),
  pin: converted(
    fixed(32),
    (bytes) => bytes.toString('hex'),
    (hex: string) => Buffer.from(hex, 'hex'),
  ),
});

export interface RelayEndpoint extends ValueOf<typeof relayEndpoint> {
  /** Where the web transports reach it, if not at its tunnel port. It travels in a line's extension. */
  readonly webUrl?: string;
}

export type RelayPorts = RelayEndpoint['ports'];

export const DEFAULT_PORTS: RelayPorts = { sstp: 2492, tunnel: 443, http: 80 };

/** Whatever their web addresses. */
export const isSamePlace = (one: RelayEndpoint, other: RelayEndpoint): boolean =>
  encode(relayEndpoint, one).equals(encode(relayEndpoint, other));

export const isSameAddress = (one?: RelayEndpoint, other?: RelayEndpoint): boolean =>
  one && other ? isSamePlace(one, other) && one.webUrl === other.webUrl : one === other;
