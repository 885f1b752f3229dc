/**
 * What each HMAC and signature covers (MS-GRVSSTPS 2.2), stated once for both roles. Each is the
 * SHA-1 of its parts: strings with their NUL, timestamps as four little-endian bytes.
 */
import { createHash, createHmac, timingSafeEqual } from 'node:crypto';
import { ByteWriter } from '../wire/writer.ts';
import { ACCOUNT_MESSAGE_IDS as ACCOUNT, DEVICE_MESSAGE_IDS as DEVICE } from './messages.ts';

export interface DeviceParties {
  readonly deviceUrl: string;
  readonly relayUrl: string;
  readonly fingerprint: Buffer;
}

export interface Parties extends DeviceParties {
  readonly accountUrl: string;
}

const ZERO = Buffer.of(0);

function digest(messageId: number, ...parts: (string | number | Buffer)[]): Buffer {
  const writer = new ByteWriter();
  writer.u8(messageId);
  for (const part of parts) {
    if (typeof part === 'string') writer.text(part);
    else if (typeof part === 'number') writer.u32(part);
    else writer.bytes(part);
  }
  return createHash('sha1').update(writer.take()).digest();
}

export const digests = {
  connect: (of: DeviceParties) => (deviceNonce: Buffer) =>
    digest(DEVICE.SecConnect, of.deviceUrl, of.fingerprint, deviceNonce),

  connectResponse: (of: DeviceParties) => (relayNonce: Buffer) =>
    digest(DEVICE.SecConnectResponse, of.deviceUrl, of.fingerprint, relayNonce),

  attach: (of: Parties) => (accountNonce: Buffer) =>
    digest(ACCOUNT.SecAttach, of.accountUrl, of.relayUrl, of.deviceUrl, accountNonce),

  attachResponse: (of: Parties) => (relayNonce: Buffer) =>
    digest(ACCOUNT.SecAttachResponse, of.accountUrl, of.relayUrl, of.deviceUrl, relayNonce),

  deviceRegister: (
    of: Parties,
    sent: {
      encryptedDeviceNonce: Buffer;
      encryptedDeviceKey: Buffer;
      timestamp: number;
      publicKeys: Buffer;
    },
  ) =>
    digest(
      DEVICE.SecDeviceAccountRegister,
      ...registrant(of),
      sent.encryptedDeviceNonce,
      sent.encryptedDeviceKey,
      sent.timestamp,
      sent.publicKeys,
    ),

  accountRegister: (
    of: Parties,
    timestamp: number,
    sent: { encryptedAccountKey: Buffer; publicKeys: Buffer },
  ) =>
    digest(
      ACCOUNT.SecAccountRegister,
      ...registrant(of),
      timestamp,
      sent.encryptedAccountKey,
      sent.publicKeys,
    ),

  accountOnNewDevice: (of: Parties, timestamp: number) =>
    digest(ACCOUNT.SecAccountOnNewDevice, ...registrant(of), timestamp),

  /** 2.2.13 has the zero byte and 3.2.5.8 leaves it out. We follow 2.2.13. */
  deviceRegisterResponse: (of: Parties) => (relayNonce: Buffer) =>
    digest(DEVICE.SecDeviceAccountRegisterResponse, ZERO, ...registrant(of), relayNonce),

  accountRegisterResponse: (of: Parties, timestamp: number) =>
    digest(ACCOUNT.SecAccountRegisterResponse, ZERO, ...registrant(of), timestamp),

  identityRegister: (of: Parties, timestamp: number) =>
    digest(ACCOUNT.SecIdentityRegister, of.accountUrl, of.relayUrl, of.deviceUrl, timestamp),
};

function registrant(of: Parties): [string, string, Buffer] {
  return [of.accountUrl, of.deviceUrl, of.fingerprint];
}

export function hmacOf(secretKey: Buffer, covered: Buffer): Buffer {
  return createHmac('sha1', secretKey).update(covered).digest();
}

export function isSameSecret(a: Buffer, b: Buffer): boolean {
  return a.length === b.length && timingSafeEqual(a, b);
}
