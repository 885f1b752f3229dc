/** What is left at the relay: whose it is, and what it is charged. */
import type { Message, SessionAddress } from '../../protocol/sstp/events.ts';

/** Charged for each message on top of its bytes, so that empty ones are not free. */
const ROW_OVERHEAD_BYTES = 128;

export const recipientOf = (address: SessionAddress): string =>
  address.deviceUrl || address.identityUrl;

/** The values of the three columns that name a queue. */
export const queueColumnsOf = (address: SessionAddress): string[] => [
  recipientOf(address),
  address.resourceUrl,
  address.identityUrl,
];

/** Of the three parts, only the resource can hold a space. */
export const queueKeyOf = (address: SessionAddress): string => queueColumnsOf(address).join(' ');

/** One sender's session. Once a message of it is refused, so is each later one: a queue has no gaps. */
export interface Depositor {
  readonly address: SessionAddress;
  /** The devices that collect for it. */
  collectors?: string[];
  refusal?: 'full' | 'outdated' | 'locked' | 'unwritable';
}

export interface Deposit extends Message {
  readonly depositor: Depositor;
  readonly expiresAt: number | null;
  /** Deposits that are made together with the very same payload then store it once. */
  readonly isShared: boolean;
  /** Set if it was passed on at once, which only the first of a batch can be. */
  isAhead?: boolean;
}

export const bytesCharged = (header: Buffer, payload: Buffer): number =>
  header.length + payload.length + ROW_OVERHEAD_BYTES;

/** `sealedFor` is undefined for what is no envelope. */
export const isOutdated = (sealedFor: Set<string> | undefined, keyIds: string[]): boolean =>
  sealedFor !== undefined && !keyIds.every((keyId) => sealedFor.has(keyId));
