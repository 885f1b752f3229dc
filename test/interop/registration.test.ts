import { randomUUID } from 'node:crypto';
import { beforeAll, describe, expect, test } from 'vitest';
import { damaged, join, u8 } from './client/bytes.ts';
import { newAccount, newDevice, newIdentityUrl } from './client/principals.ts';
import { bareId, ID, secAccountOnNewDevice, secAccountRegister } from './client/tokens.ts';
import { sharedRelay } from './relay.ts';
import * as sstp from './client/commands.ts';

const relay = sharedRelay();
const closed = (reason) => ({ name: 'Close', reason });

/** A client that the relay has asked to register. */
async function attached(who) {
  const client = relay.dial(who);
  await client.connect();
  if (client.deviceChallenge) client.authenticateDevice();
  expect((await client.attach()).response).toBe('AwaitingRegister');
  return client;
}

test('the certificate is self-signed with SHA1-RSA and carries an ElGamal key', () => {
  expect(relay.x509.verify(relay.x509.publicKey)).toBe(true);
  expect(relay.x509.subject).toContain(relay.url);
  expect(relay).toMatchObject({
    signatureOid: '2a864886f70d010105',
    keyAlgorithm: 'DH',
    cipher: 'ELGAMAL',
    key: { p: 2n ** 1536n - 0x16f055n, g: 3n },
  });
});

describe('a new account (MS-GRVSSTPS 3.3.5.5.1)', () => {
  test.each([
    { minor: 5, cipher: 'ELGAMAL', exponent: 17 },
    { minor: 6, cipher: 'RSA', exponent: 65537 },
  ])(
    'registers and receives over SSTP 1.$minor with $cipher keys and e = $exponent',
    async ({ minor, ...keys }) => {
      const [device, account] = [newDevice(keys), newAccount(await relay.token(), keys)];
      const client = relay.dial({ device, account, version: [1, minor] });

      const connected = await client.connect();
      expect([connected.response, bareId(connected.token)]).toEqual(['Ok', ID.RegistrationNeeded]);
      const asked = await client.attach();
      expect([asked.response, bareId(asked.token)]).toEqual([
        'AwaitingRegister',
        ID.RegistrationNeeded,
      ]);
      expect(await client.register(secAccountRegister)).toMatchObject({ response: 'Ok' });
      expect(await client.authenticateAccount()).toMatchObject(closed('NoReason'));
      const identity = newIdentityUrl();
      expect(await client.registerIdentities([identity])).toMatchObject({
        name: 'RegisterResponse',
        token: u8(),
      });

      const sender = await relay.stranger();
      await sender.post({ resource: 'apphandler', identity, device: device.url }, ['welcome']);
      expect(await client.receiveTexts()).toEqual(['welcome']);
    },
  );

  test.each([
    ['an unknown', () => randomUUID().toUpperCase()],
    ['an empty', () => ''],
    ["another account's", () => relay.account.token],
  ])('is refused with %s token, and stays unknown', async (_, token) => {
    const who = { device: newDevice(), account: newAccount(token()) };
    const client = await attached(who);
    expect(await client.register(secAccountRegister)).toMatchObject(
      closed('UserAuthenticationFailed'),
    );

    const again = relay.dial(who);
    expect(bareId((await again.connect()).token)).toBe(ID.RegistrationNeeded);
    expect(bareId((await again.attach()).token)).toBe(ID.RegistrationNeeded);
  });

  describe('with a good token', () => {
    let token;
    beforeAll(async () => {
      token = await relay.token();
    });

    test.each([
      [
        'a bad device signature',
        ({ device, account }) => ({ device: { ...device, privateKey: account.privateKey } }),
      ],
      [
        'a bad account signature',
        ({ device, account }) => ({ account: { ...account, privateKey: device.privateKey } }),
      ],
      [
        "another relay's fingerprint",
        () => ({ relay: { ...relay, fingerprint: damaged(relay.fingerprint) } }),
      ],
      [
        'an unknown signature algorithm',
        ({ device }) => ({
          device: { ...device, publicKeys: join(Buffer.from('D'), device.publicKeys.subarray(1)) },
        }),
      ],
    ])('is refused for %s', async (_, change) => {
      const client = await attached({ account: newAccount(token) });
      const reply = await client.register(secAccountRegister, {
        ...client.who,
        ...change(client.who),
      });
      expect(reply).toMatchObject(closed('DeviceAuthenticationFailed'));
    });

    test('is refused on a known device whose key it lacks', async () => {
      const { device } = await relay.recipient();
      const client = relay.dial({
        device: { ...device, secret: damaged(device.secret) },
        account: newAccount(token),
      });
      await client.greet();
      await client.attach();
      expect(await client.register(secAccountRegister)).toMatchObject(
        closed('DeviceAuthenticationFailed'),
      );
    });

    test('can still use it after a refusal, and again when the answer was lost', async () => {
      const who = { device: newDevice(), account: newAccount(token) };
      const refused = await attached(who);
      const forged = { ...who.device, privateKey: who.account.privateKey };
      await refused.register(secAccountRegister, { ...refused.who, device: forged });

      // Both have been told that the account is unknown (step 8).
      const [first, second] = [await attached(who), await attached({ account: who.account })];
      expect(await first.register(secAccountRegister)).toMatchObject({ response: 'Ok' });
      await first.drop();
      expect(await second.register(secAccountRegister)).toMatchObject({ response: 'Ok' });
      await relay.dial(who).signIn();
    });
  });

  test('cannot replace the key of an account that exists', async () => {
    const account = { ...relay.account, secret: damaged(relay.account.secret) };
    const client = await attached({ account });
    expect(await client.register(secAccountRegister)).toMatchObject(
      closed('DeviceAuthenticationFailed'),
    );
    await relay.dial().signIn();
  });

  test('is refused when its Register cannot be parsed (3.3.5)', async () => {
    const client = await attached({ account: newAccount('') });
    client.write(sstp.register(client.attachId, u8(1, 3, ID.Register, 0)));
    await client.until('Close or ConnectClose', () => client.commands.length > 0);
    expect(client.commands[0].name).toMatch(/^(Connect)?Close$/);
  });
});

describe('an account on a new device (MS-GRVSSTPS 3.3.5.5.2)', () => {
  test.each([
    { minor: 5, cipher: 'RSA' },
    { minor: 6, cipher: 'ELGAMAL' },
  ])(
    'registers without a token over SSTP 1.$minor with $cipher keys',
    async ({ minor, cipher }) => {
      const client = relay.dial({ device: newDevice({ cipher }), version: [1, minor] });
      await client.connect();
      const { response, token } = await client.attach();
      expect([response, bareId(token)]).toEqual([
        'AwaitingRegister',
        ID.NewDeviceRegistrationNeeded,
      ]);
      expect(await client.register(secAccountOnNewDevice)).toMatchObject({ response: 'Ok' });
      expect(await client.authenticateAccount()).toMatchObject(closed('NoReason'));
    },
  );

  test('keeps a secret key that begins and ends with zero bytes', async () => {
    const device = newDevice();
    device.secret.fill(0, 0, 2).fill(0, 22);
    await (await relay.dial({ device }).signIn()).close();
    await relay.dial({ device }).signIn();
  });

  test('is refused for a bad account HMAC', async () => {
    const client = await attached({});
    const reply = await client.register((...args) => damaged(secAccountOnNewDevice(...args)));
    expect(reply).toMatchObject(closed('UserAuthenticationFailed'));
  });

  test('is refused for a bad device signature', async () => {
    const client = await attached({});
    const device = { ...client.who.device, privateKey: relay.account.privateKey };
    const reply = await client.register(secAccountOnNewDevice, { ...client.who, device });
    expect(reply).toMatchObject(closed('DeviceAuthenticationFailed'));
  });

  test('is refused when the account does not exist', async () => {
    const client = await attached({ account: newAccount('') });
    expect(await client.register(secAccountOnNewDevice)).toMatchObject(
      closed('UserAuthenticationFailed'),
    );
  });
});

describe('identities (MS-GRVSSTPS 3.3.5.6)', () => {
  const to = (identity) => ({ resource: 'apphandler', identity, device: '' });
  let otherAccount;
  beforeAll(async () => {
    otherAccount = newAccount(await relay.token());
  });

  test('two accounts on one device both receive, also after reconnecting', async () => {
    const recipient = await relay.recipient();
    const identity = newIdentityUrl();
    const sender = await relay.stranger();
    for (const round of ['registering', 'reconnecting']) {
      const client = await recipient.signIn();
      await client.signInAccount(otherAccount);
      await client.registerIdentities([identity]);
      await sender.post(recipient.toIdentity, [`first, ${round}`]);
      await sender.post(to(identity), [`second, ${round}`]);
      expect((await client.receiveTexts(2)).sort()).toEqual([
        `first, ${round}`,
        `second, ${round}`,
      ]);
      await client.close(2);
    }
  });

  test('one message adds several, up to 80 characters long, and ignores duplicates', async () => {
    const identities = [newIdentityUrl(8), newIdentityUrl(39), newIdentityUrl(80)];
    const client = await relay.dial().signIn([...identities, identities[0]]);
    const sender = await relay.stranger();
    for (const identity of identities) {
      await sender.post(to(identity), [identity]);
      expect(await client.receiveTexts()).toEqual([identity]);
    }
    await client.close(identities.length);
  });

  test('empty lists, and the removal of an unknown identity, are answered', async () => {
    const client = await relay.dial().signIn();
    expect((await client.registerIdentities([])).name).toBe('RegisterResponse');
    expect((await client.registerIdentities([], [newIdentityUrl()])).name).toBe('RegisterResponse');
  });

  test('a removed identity can no longer be sent to', async () => {
    const [removed, added] = [newIdentityUrl(), newIdentityUrl()];
    const client = await relay.dial().signIn([removed]);
    expect((await client.registerIdentities([added], [removed])).name).toBe('RegisterResponse');
    const sender = await relay.stranger();
    expect((await sender.tryOpen(to(removed))).response).toBe('Unknown');
    expect((await sender.tryOpen(to(added))).response).toBe('Ok');
  });

  test('another account can neither claim nor remove an identity', async () => {
    const [owner, own] = [await relay.recipient(), newIdentityUrl()];
    const rival = await relay.dial({ account: otherAccount }).signIn([own]);
    await rival.registerIdentities([], [owner.identity]);
    await rival.registerIdentities([owner.identity]);

    const sender = await relay.stranger();
    await sender.post(owner.toIdentity, ['private']);
    await sender.post(to(own), ['marker']);
    expect(await rival.receiveTexts()).toEqual(['marker']);
    expect(await (await owner.dial().signIn()).receiveTexts()).toEqual(['private']);
    await rival.close(1);
  });

  test.each([
    ['a bad HMAC', () => ({ ...relay.account, secret: damaged(relay.account.secret) })],
    ['an unknown account', () => newAccount('')],
  ])('%s closes the session with ProtocolError, and adds nothing', async (_, account) => {
    const [client, identity] = [await relay.dial().signIn(), newIdentityUrl()];
    const reply = await client.registerIdentities([identity], [], {
      ...client.who,
      account: account(),
    });
    expect(reply).toMatchObject(closed('ProtocolError'));
    expect((await client.tryOpen(to(identity))).response).toBe('Unknown');
  });
});
