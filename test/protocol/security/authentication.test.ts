import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { ClientAuthentication } from '../../../app/protocol/security/client-authentication.ts';
import { generateClientKeys } from '../../../app/protocol/security/client-keys.ts';
import { generateElGamalKey } from '../../../app/protocol/security/elgamal.ts';
import { RelayAuthentication } from '../../../app/protocol/security/relay-authentication.ts';
import { encodeRelayKey, fingerprintOf } from '../../../app/protocol/security/relay-key.ts';
import { newPrivateKey, Signer } from '../../../app/protocol/statements/keys.ts';
import { addUser } from '../../../app/relay/admin/users.ts';
import { FolderBus } from '../../../app/relay/database/bus.ts';
import { RELAY_SCHEMA } from '../../../app/relay/database/schema.ts';
import { Accounts } from '../../../app/relay/members/accounts.ts';
import { DEFAULT_LIMITS } from '../../../app/relay/policy/limits.ts';
import { Database } from '../../../app/storage/database.ts';
import { scratchFolder } from '../../support/scratch.ts';
import { bytesOf, commandsIn, Pair, RELAY_URL } from '../../support/sstp-pair.ts';

const elGamalKey = generateElGamalKey();
const relayKey = encodeRelayKey(elGamalKey);
const rsa = await generateClientKeys('');
const keysOf = (url) => ({ ...rsa, url, secretKey: randomBytes(24) });

async function relayWithInvitations(limits = {}) {
  const folder = scratchFolder();
  const database = await Database.open(join(folder, 'relay.sqlite'), RELAY_SCHEMA);
  onTestFinished(() => database.close());
  const authority = { pin: '', signer: new Signer(newPrivateKey()) };
  const registry = new Accounts(
    { database, bus: new FolderBus(database, folder), authority },
    { ...DEFAULT_LIMITS, ...limits },
  );
  const invite = (token, expiresAt = Date.now() + 1e6) =>
    database.transaction((sql) => addUser(sql, { token, name: token, expiresAt }));
  await Promise.all([invite('ann'), invite('ben'), invite('late', 1)]);

  /** Runs both roles against each other. `change` may alter any command on its way. */
  async function authenticate(credentials, change = (command) => command) {
    const pair = new Pair({ client: { localUrl: credentials.device.url } });
    const outcome = { pair, isAuthenticated: false, proved: new Set() };
    const relay = new RelayAuthentication(pair.relay.connection, {
      secrets: { elGamalKey, fingerprint: fingerprintOf(relayKey) },
      registry,
      unixSeconds: () => 1,
      deviceAuthenticated: (url) => outcome.proved.add(url),
      accountAuthenticated: async (url) => outcome.proved.add(url),
    });
    const client = new ClientAuthentication(pair.client.connection, credentials, 2);
    pair.client.handle = (event) => (outcome.isAuthenticated ||= client.handle(event));
    pair.relay.handle = ({ type, command }) =>
      type === 'connectRequested'
        ? relay.onConnect(command)
        : type === 'security' && relay.onCommand(command);
    pair.tamper = (bytes) => bytesOf(commandsIn(bytes).map(change));
    await pair.settle();
    return outcome;
  }
  return { registry, authenticate };
}

const person = (name) => ({
  relayUrl: RELAY_URL,
  relayKey,
  device: keysOf(`dpp:///${name}`),
  account: keysOf(`grooveAccount://${name}@`),
  identityUrls: [`grooveIdentity://${name}@`],
  userPreAuthToken: name,
});

const typesSent = (end) =>
  end.sent.map(({ type, responseId, reasonId }) => [type, responseId ?? reasonId].join(' ').trim());

/** Flips a bit in the token of the nth command of a type, counting bytes from the token's end. */
function flip(type, fromEnd, nth = 1) {
  let seen = 0;
  return (command) => {
    if (command.type !== type || ++seen !== nth) return command;
    const token = Buffer.from(command.token);
    token[token.length - fromEnd] ^= 1;
    return { ...command, token };
  };
}

test('a new account registers, proves itself and its device, and claims its identity', async () => {
  const { authenticate, registry } = await relayWithInvitations();
  const ann = person('ann');
  const { pair, isAuthenticated, proved } = await authenticate(ann);
  expect(typesSent(pair.client)).toEqual([
    'Connect',
    'Attach',
    'Register',
    'AttachAuthenticate',
    'Register',
  ]);
  expect(typesSent(pair.relay)).toEqual([
    'ConnectResponse Ok',
    'AttachResponse AwaitingRegister',
    'RegisterResponse',
    'AttachResponse Ok',
    'Close NoReason',
    'RegisterResponse',
  ]);
  expect([isAuthenticated, ...proved]).toEqual([true, ann.device.url, ann.account.url]);
  expect(await registry.identitiesOf(ann.account.url)).toEqual(ann.identityUrls);
});

test('a known device reconnects without registering', async () => {
  const { authenticate } = await relayWithInvitations();
  const ann = person('ann');
  await authenticate(ann);
  const { pair, isAuthenticated } = await authenticate(ann);
  expect([isAuthenticated, ...typesSent(pair.client)]).toEqual([
    true,
    'Connect',
    'ConnectAuthenticate',
    'Attach',
    'AttachAuthenticate',
    'Register',
  ]);
});

test('an account adds a device with its key and no token, up to the limit', async () => {
  const { authenticate } = await relayWithInvitations({ devicesPerAccount: 2 });
  const ann = person('ann');
  await authenticate(ann);
  const onDevice = (url, fields?) =>
    authenticate({ ...ann, device: keysOf(url), userPreAuthToken: '', ...fields });
  expect((await onDevice('dpp:///thief', { account: keysOf(ann.account.url) })).proved.size).toBe(
    0,
  );
  expect((await onDevice('dpp:///second')).isAuthenticated).toBe(true);
  expect((await onDevice('dpp:///third')).isAuthenticated).toBe(false);
});

test('the client also takes "registration needed" with Ok', async () => {
  const { authenticate } = await relayWithInvitations();
  const asOk = (command) =>
    command.type === 'AttachResponse' ? { ...command, responseId: 'Ok' } : command;
  expect((await authenticate(person('ann'), asOk)).isAuthenticated).toBe(true);
});

test.each(['', 'unknown', 'late', 'ann'])(
  'the token "%s" admits no new account',
  async (userPreAuthToken) => {
    const { authenticate } = await relayWithInvitations();
    await authenticate(person('ann'));
    const { pair, proved } = await authenticate({ ...person('ben'), userPreAuthToken });
    expect([typesSent(pair.relay).at(-1), pair.client.closure.reason, proved.size]).toEqual([
      'Close UserAuthenticationFailed',
      'UserAuthenticationFailed',
      0,
    ]);
  },
);

test('an identity stays with the first account that registers it, even after its removal', async () => {
  const { authenticate, registry } = await relayWithInvitations();
  const ann = person('ann');
  await authenticate(ann);
  await registry.updateIdentities(ann.account.url, [], ann.identityUrls);
  const { pair, isAuthenticated } = await authenticate({
    ...person('ben'),
    identityUrls: ann.identityUrls,
  });
  expect([isAuthenticated, typesSent(pair.relay).at(-1)]).toEqual([
    false,
    'Close UserAuthenticationFailed',
  ]);
});

test("a member cannot take over another's device URL", async () => {
  const { authenticate } = await relayWithInvitations();
  await authenticate(person('ann'));
  const { pair, proved } = await authenticate({ ...person('ben'), device: keysOf('dpp:///ann') });
  expect([pair.client.closure.reason, proved.size]).toEqual(['AuthenticationFailed', 0]);
});

test.each([
  ['SecConnect', () => flip('Connect', 1), 'ConnectResponse AuthenticationFailed'],
  [
    'SecConnectAuthenticate',
    () => flip('ConnectAuthenticate', 1),
    'ConnectClose StaleConnectAuthenticate',
  ],
  ['SecAttach', () => flip('Attach', 1), 'AttachResponse AccountUnknown'],
  [
    'the account nonce of SecAttachAuthenticate',
    () => flip('AttachAuthenticate', 27),
    'AttachResponse AttachRejected',
  ],
  [
    'the device nonce of SecAttachAuthenticate',
    () => flip('AttachAuthenticate', 1),
    'AttachResponse AttachRejected',
  ],
])('the relay refuses a changed %s', async (_name, change, answer) => {
  const { authenticate } = await relayWithInvitations();
  const ann = person('ann');
  await authenticate(ann);
  const { pair, proved, isAuthenticated } = await authenticate(ann, change());
  expect(typesSent(pair.relay)).toContain(answer);
  expect([isAuthenticated, proved.has(ann.account.url)]).toEqual([false, false]);
});

test('the relay refuses a registration whose signature does not hold, and keeps the invitation', async () => {
  const { authenticate } = await relayWithInvitations();
  const { pair } = await authenticate(person('ann'), flip('Register', 1));
  expect(typesSent(pair.relay).at(-1)).toBe('Close DeviceAuthenticationFailed');
  expect((await authenticate({ ...person('ben'), userPreAuthToken: 'ann' })).isAuthenticated).toBe(
    true,
  );
});

test.each([
  [
    'relay nonce of SecConnectResponse',
    true,
    () => flip('ConnectResponse', 1),
    'DeviceAuthenticationFailed',
  ],
  [
    'echo in SecConnectResponse',
    true,
    () => flip('ConnectResponse', 27),
    'DeviceAuthenticationFailed',
  ],
  [
    'relay nonce of SecAttachResponse',
    true,
    () => flip('AttachResponse', 1),
    'UserAuthenticationFailed',
  ],
  ['echo in SecAttachResponse', true, () => flip('AttachResponse', 27), 'UserAuthenticationFailed'],
  [
    'relay nonce of the registration answer',
    false,
    () => flip('RegisterResponse', 1),
    'DeviceAuthenticationFailed',
  ],
  [
    'account HMAC of the registration answer',
    false,
    () => flip('RegisterResponse', 105),
    'UserAuthenticationFailed',
  ],
])('the client leaves a relay that gets the %s wrong', async (_name, isKnown, change, reason) => {
  const { authenticate } = await relayWithInvitations();
  const ann = person('ann');
  if (isKnown) await authenticate(ann);
  const { pair, isAuthenticated } = await authenticate(ann, change());
  expect([isAuthenticated, pair.client.closure]).toMatchObject([false, { by: 'us', reason }]);
});

test('a recorded registration is not answered again for someone who has not proved the device', async () => {
  const { authenticate } = await relayWithInvitations();
  const ann = person('ann');
  const recorded = (await authenticate(ann)).pair.client.sent.find(
    ({ type }) => type === 'Register',
  );
  const replay = (command) =>
    ({ ConnectAuthenticate: { type: 'Noop', messageCount: 0 }, AttachAuthenticate: recorded })[
      command.type
    ] ?? command;
  const { pair, proved } = await authenticate(ann, replay);
  expect([typesSent(pair.relay)[2], proved.size]).toEqual(['Close DeviceAuthenticationFailed', 0]);
});
