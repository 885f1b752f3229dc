/**
 * The 17 messages of MS-GRVSSTPS 2.2. Each is major u8, minor u8, MessageID u8, and the body given
 * here. The device layer and the account layer reuse identifiers, so the carrier decides the layer.
 */
import {
  checked,
  decode,
  encode,
  ignored,
  named,
  nested,
  readItems,
  sized,
  struct,
  tagged,
  text,
  u16,
  u32,
  u8,
} from '../wire/layout.ts';
import type { Layout, ValueOf } from '../wire/layout.ts';
import { MalformedError } from '../wire/reader.ts';

export const NONCE_BYTES = 24;
const MAJOR_VERSION = 1;
const MAX_MESSAGE_BYTES = 6144;

export const DEVICE_MESSAGE_IDS = {
  SecConnect: 0x01,
  SecConnectResponse: 0x02,
  SecConnectAuthenticate: 0x03,
  SecDeviceAccountRegister: 0x04,
  SecDeviceAccountRegisterResponse: 0x05,
  SecConnectResponseDeviceRegistrationNeeded: 0x0a,
  SecConnectResponseAuthenticationFailed: 0x0c,
};

export const ACCOUNT_MESSAGE_IDS = {
  SecAttach: 0x01,
  SecAttachResponse: 0x02,
  SecAttachAuthenticate: 0x03,
  SecAccountRegister: 0x04,
  SecAccountOnNewDevice: 0x05,
  SecIdentityRegister: 0x06,
  SecAccountRegisterResponse: 0x08,
  SecAttachResponseAccountRegistrationNeeded: 0x0a,
  SecAttachResponseNewDeviceRegistrationNeeded: 0x0b,
  SecAttachResponseAuthenticationFailed: 0x0c,
};

const blob = sized(u16);
const nonce = checked(
  blob,
  (bytes) => bytes.length === NONCE_BYTES,
  'a nonce or IV is not 24 bytes',
);
const empty = struct({});

/** Any minor version is read, and `usualMinor` is written unless the message names another. */
function versioned<T extends object>(
  usualMinor: number,
  body: Layout<T>,
): Layout<T & { minor?: number }> {
  return {
    read(reader) {
      if (reader.remaining > MAX_MESSAGE_BYTES) throw new MalformedError('a token is too long');
      if (reader.u8() !== MAJOR_VERSION) throw new MalformedError('a token has an unknown version');
      const minor = u8.read(reader);
      return { ...body.read(reader), minor };
    },
    write(writer, message) {
      writer.u8(MAJOR_VERSION);
      writer.u8(message.minor ?? usualMinor);
      body.write(writer, message);
    },
  };
}

/** Both counts come before both lists. */
const identityLists: Layout<{ add: string[]; remove: string[] }> = {
  read(reader) {
    const addCount = reader.u8();
    const removeCount = reader.u8();
    return { add: readItems(reader, addCount, text), remove: readItems(reader, removeCount, text) };
  },
  write(writer, { add, remove }) {
    writer.u8(add.length);
    writer.u8(remove.length);
    for (const url of [...add, ...remove]) writer.text(url);
  },
};

const accountMessage = versioned(
  4,
  tagged(named('account layer MessageID', ACCOUNT_MESSAGE_IDS), {
    SecAttach: struct({ iv: nonce, hmac: blob, encryptedAccountNonce: nonce }),
    SecAttachResponse: struct({
      iv: nonce,
      hmac: blob,
      accountNonce: nonce,
      encryptedRelayNonce: nonce,
    }),
    SecAttachAuthenticate: struct({ relayAccountNonce: blob, relayDeviceNonce: blob }),
    SecAccountRegister: struct({
      encryptedAccountKey: blob,
      signature: blob,
      publicKeys: blob,
      reserved: ignored(1, 0, 0),
      userPreAuthToken: text,
    }),
    SecAccountOnNewDevice: struct({ hmac: blob }),
    SecIdentityRegister: struct({
      timestamp: u32,
      accountUrl: text,
      hmac: blob,
      reserved: ignored(0),
      identities: nested(u16, identityLists),
      relayUrl: text,
    }),
    SecAccountRegisterResponse: struct({ reserved: ignored(0), timestamp: u32, hmac: blob }),
    SecAttachResponseAccountRegistrationNeeded: empty,
    SecAttachResponseNewDeviceRegistrationNeeded: empty,
    SecAttachResponseAuthenticationFailed: empty,
  }),
);

const deviceMessage = versioned(
  3,
  tagged(named('device layer MessageID', DEVICE_MESSAGE_IDS), {
    SecConnect: struct({ iv: nonce, hmac: blob, encryptedDeviceNonce: nonce }),
    SecConnectResponse: struct({
      iv: nonce,
      hmac: blob,
      deviceNonce: nonce,
      encryptedRelayNonce: nonce,
    }),
    SecConnectAuthenticate: struct({ relayNonce: blob }),
    SecDeviceAccountRegister: struct({
      timestamp: u32,
      accountUrl: text,
      fingerprint: blob,
      encryptedDeviceKey: blob,
      accountLayer: nested(u16, accountMessage),
      reserved: ignored(1, 0, 0),
      signature: blob,
      publicKeys: blob,
      iv: nonce,
      encryptedDeviceNonce: nonce,
    }),
    SecDeviceAccountRegisterResponse: struct({
      accountLayer: nested(u16, accountMessage),
      reserved: ignored(0),
      iv: nonce,
      hmac: blob,
      deviceNonce: nonce,
      encryptedRelayNonce: nonce,
    }),
    SecConnectResponseDeviceRegistrationNeeded: empty,
    SecConnectResponseAuthenticationFailed: empty,
  }),
);

export type DeviceMessage<Type = string> = Extract<ValueOf<typeof deviceMessage>, { type: Type }>;
export type AccountMessage<Type = string> = Extract<ValueOf<typeof accountMessage>, { type: Type }>;

export const encodeDeviceMessage = (message: DeviceMessage): Buffer =>
  encode(deviceMessage, message);
export const encodeAccountMessage = (message: AccountMessage): Buffer =>
  encode(accountMessage, message);
export const decodeDeviceMessage = (token: Buffer): DeviceMessage => decode(deviceMessage, token);
export const decodeAccountMessage = (token: Buffer): AccountMessage =>
  decode(accountMessage, token);

/** Register carries messages of both layers, and this identifier belongs to one of them only. */
export const isIdentityRegister = (token: Buffer): boolean =>
  token[2] === ACCOUNT_MESSAGE_IDS.SecIdentityRegister;
