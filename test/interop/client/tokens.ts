/**
 * SSTP Security messages (MS-GRVSSTPS 2.2). `who` is `{ relay, device, account }`. Each `check`
 * function verifies the relay's proof, and gives the nonce with which the relay challenges back.
 */
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { join, readAll, sized, text, u16, u32, u8 } from './bytes.ts';
import { elGamal, hmac, marc4, signature } from './ciphers.ts';
import { SECRET_BYTES } from './principals.ts';

/** The device and account layers use the same numbers for messages that match. */
export const ID = {
  Challenge: 0x01,
  Response: 0x02,
  Authenticate: 0x03,
  Register: 0x04,
  DeviceRegisterResponse: 0x05,
  AccountOnNewDevice: 0x05,
  IdentityRegister: 0x06,
  AccountRegisterResponse: 0x08,
  RegistrationNeeded: 0x0a,
  NewDeviceRegistrationNeeded: 0x0b,
  AuthenticationFailed: 0x0c,
};

const deviceLayer = (id, ...parts) => join(u8(1, 3, id), ...parts);
const accountLayer = (id, ...parts) => join(u8(1, 4, id), ...parts);
const RESERVED = join(u16(1), u8(0));

export const newNonce = () => randomBytes(SECRET_BYTES);
export const now = () => u32(Math.floor(Date.now() / 1000));

const connectScope = ({ device, relay }) => join(text(device.url), relay.fingerprint);
const attachScope = ({ account, relay, device }) =>
  join(text(account.url), text(relay.url), text(device.url));
const registerScope = (who) => join(text(who.account.url), connectScope(who));

function challenge(secret, scope, nonce) {
  const iv = newNonce();
  const proof = hmac(secret, u8(ID.Challenge), scope, nonce);
  return join(sized(iv), sized(proof), sized(marc4(secret, iv, nonce)));
}

export const secConnect = (who, nonce) =>
  deviceLayer(ID.Challenge, challenge(who.device.secret, connectScope(who), nonce));
export const secAttach = (who, nonce) =>
  accountLayer(ID.Challenge, challenge(who.account.secret, attachScope(who), nonce));
export const secConnectAuthenticate = (nonce) => deviceLayer(ID.Authenticate, sized(nonce));
export const secAttachAuthenticate = (accountNonce, deviceNonce) =>
  accountLayer(ID.Authenticate, sized(accountNonce), sized(deviceNonce));

export function secAccountRegister(who, timestamp) {
  const { secret, privateKey, publicKeys, token } = who.account;
  const key = elGamal(who.relay.key, secret);
  const proof = signature(
    privateKey,
    u8(ID.Register),
    registerScope(who),
    timestamp,
    key,
    publicKeys,
  );
  return accountLayer(
    ID.Register,
    sized(key),
    sized(proof),
    sized(publicKeys),
    RESERVED,
    text(token),
  );
}

export function secAccountOnNewDevice(who, timestamp) {
  const proof = hmac(who.account.secret, u8(ID.AccountOnNewDevice), registerScope(who), timestamp);
  return accountLayer(ID.AccountOnNewDevice, sized(proof));
}

/** `accountMessage` is one of the two functions above. */
export function secDeviceAccountRegister(who, nonce, accountMessage) {
  const { secret, privateKey, publicKeys } = who.device;
  const [timestamp, iv] = [now(), newNonce()];
  const key = elGamal(who.relay.key, secret);
  const sealedNonce = marc4(secret, iv, nonce);
  const signed = join(u8(ID.Register), registerScope(who), sealedNonce, key, timestamp, publicKeys);
  return deviceLayer(
    ID.Register,
    timestamp,
    text(who.account.url),
    ...[who.relay.fingerprint, key, accountMessage(who, timestamp)].map(sized),
    RESERVED,
    ...[signature(privateKey, signed), publicKeys, iv, sealedNonce].map(sized),
  );
}

export function secIdentityRegister(who, add, remove) {
  const timestamp = now();
  const proof = hmac(who.account.secret, u8(ID.IdentityRegister), attachScope(who), timestamp);
  const lists = join(u8(add.length, remove.length), ...[...add, ...remove].map(text));
  return accountLayer(
    ID.IdentityRegister,
    timestamp,
    text(who.account.url),
    sized(proof),
    u8(0),
    sized(lists),
    text(who.relay.url),
  );
}

function readHeader(reader) {
  reader.constant(u8(1));
  assert([3, 4].includes(reader.u8()), 'the minor version is neither 3 nor 4');
  return reader.u8();
}

/** The identifier of a message that is only a header. */
export const bareId = (token) => readAll(token, readHeader);

function checkProof(reader, secret, prefix, ownNonce) {
  const [iv, proof, echoed, sealed] = reader.list(4, reader.sized);
  assert.deepEqual(echoed, ownNonce, 'the relay did not return our nonce');
  assert.deepEqual([iv.length, sealed.length], [SECRET_BYTES, SECRET_BYTES]);
  const nonce = marc4(secret, iv, sealed);
  assert.deepEqual(proof, hmac(secret, prefix, nonce), "the relay's HMAC is wrong");
  return nonce;
}

function checkResponse(token, secret, scope, ownNonce) {
  return readAll(token, (reader) => {
    assert.equal(readHeader(reader), ID.Response);
    return checkProof(reader, secret, join(u8(ID.Response), scope), ownNonce);
  });
}

export const checkConnectResponse = (who, token, nonce) =>
  checkResponse(token, who.device.secret, connectScope(who), nonce);
export const checkAttachResponse = (who, token, nonce) =>
  checkResponse(token, who.account.secret, attachScope(who), nonce);

function checkAccountRegisterResponse(who, reader) {
  assert.equal(readHeader(reader), ID.AccountRegisterResponse);
  reader.constant(u8(0));
  const covered = join(u8(ID.AccountRegisterResponse, 0), registerScope(who), reader.take(4));
  assert.deepEqual(reader.sized(), hmac(who.account.secret, covered), 'the account HMAC is wrong');
}

export function checkRegisterResponse(who, token, nonce) {
  return readAll(token, (reader) => {
    assert.equal(readHeader(reader), ID.DeviceRegisterResponse);
    readAll(reader.sized(), (inner) => checkAccountRegisterResponse(who, inner));
    reader.constant(u8(0));
    const prefix = join(u8(ID.DeviceRegisterResponse, 0), registerScope(who));
    return checkProof(reader, who.device.secret, prefix, nonce);
  });
}
