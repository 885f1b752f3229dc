import { describe, expect, test } from 'vitest';
import { damaged, join, sized, text, u16, u32, u8 } from './client/bytes.ts';
import { newDeviceUrl } from './client/principals.ts';
import { sharedRelay } from './relay.ts';
import * as sstp from './client/commands.ts';
import * as tokens from './client/tokens.ts';

const relay = sharedRelay();
const { bareId, ID } = tokens;
const withByte = (bytes, index, value) => Buffer.from(bytes).fill(value, index, index + 1);
const verdict = ({ response, token }) => [response, bareId(token)];
const UNREADABLE = [
  ['is cut short', (token) => token.subarray(0, -1)],
  ['has major version 2', (token) => withByte(token, 0, 2)],
];

describe('Connect (MS-GRVSSTP 3.1.5.1)', () => {
  test.each([5, 6, 7])('version 1.%i is accepted, and told the URL of the relay', async (minor) => {
    const reply = await relay.dial({ version: [1, minor] }).greet();
    expect(reply).toMatchObject({ response: 'Ok', targets: [relay.url], token: u8() });
    expect(reply.product).not.toBe('');
    // The lesser version is the one in use, whichever of the two the relay names.
    expect(reply.version[0]).toBe(1);
    expect(Math.min(reply.version[1], minor)).toBe(Math.min(6, minor));
  });

  test('the relay names its own version to an older client', async () => {
    expect((await relay.dial({ version: [1, 5] }).greet()).version).toEqual([1, 6]);
  });

  test.each([
    ['a higher major version', { version: [2, 0] }, /^(Will|Wont)Upgrade$/],
    ['a lower major version', { version: [0, 9] }, /^NewVersionRequired$/],
    ['another target', { target: 'grooveDNS://other.example' }, /^WrongDevice$/],
  ])('%s is refused, and then the connection closed', async (_, fields, response) => {
    const client = relay.dial();
    expect((await client.greet(fields)).response).toMatch(response);
    await client.closeReason();
  });

  test('a device may give several URLs', async () => {
    const reply = await relay.dial().greet({ sources: [newDeviceUrl(), newDeviceUrl()] });
    expect(reply.response).toBe('Ok');
  });

  test('a command may arrive one byte at a time', async () => {
    const client = relay.dial();
    for (const byte of sstp.connect({ target: relay.url, sources: [newDeviceUrl()] })) {
      await new Promise((written) => client.socket.write(u8(byte), written));
    }
    expect((await client.take('ConnectResponse')).response).toBe('Ok');
  });
});

describe('authentication (MS-GRVSSTPS 3.3.5.1 to 3.3.5.4)', () => {
  async function knownDevice() {
    const client = (await relay.recipient()).dial();
    await client.connect();
    client.authenticateDevice();
    return client;
  }

  test('a registered device and account reconnect without registering', async () => {
    const client = await knownDevice();
    expect((await client.attach()).response).toBe('Ok');
    expect(await client.authenticateAccount()).toMatchObject({ name: 'Close', reason: 'NoReason' });
  });

  test('Attach may leave out the relay URL and use minor version 3', async () => {
    const client = await knownDevice();
    const reply = await client.attach({ resource: '', edit: (token) => withByte(token, 1, 3) });
    expect(reply.response).toBe('Ok');
  });

  test.each([['has a bad HMAC', damaged], ...UNREADABLE])(
    'a SecConnect that %s fails',
    async (_, edit) => {
      const client = (await relay.recipient()).dial();
      const reply = await client.greet({
        token: edit(tokens.secConnect(client.who, tokens.newNonce())),
      });
      expect(verdict(reply)).toEqual(['AuthenticationFailed', ID.AuthenticationFailed]);
      await client.closeReason();
    },
  );

  test.each([['has the wrong nonce', damaged], ...UNREADABLE])(
    'a SecConnectAuthenticate that %s is stale',
    async (_, edit) => {
      const client = (await relay.recipient()).dial();
      await client.connect();
      client.write(
        sstp.connectAuthenticate(edit(tokens.secConnectAuthenticate(client.deviceChallenge))),
      );
      expect(await client.closeReason()).toBe('StaleConnectAuthenticate');
    },
  );

  test("an earlier connection's nonce is stale", async () => {
    const recipient = await relay.recipient();
    const [earlier, later] = [await recipient.signIn(), recipient.dial()];
    await later.connect();
    later.authenticateDevice(earlier.deviceChallenge);
    expect(await later.closeReason()).toBe('StaleConnectAuthenticate');
  });

  test('a SecAttach with a bad HMAC gets AccountUnknown', async () => {
    const reply = await (await knownDevice()).attach({ edit: damaged });
    expect(verdict(reply)).toEqual(['AccountUnknown', ID.AuthenticationFailed]);
  });

  test.each(UNREADABLE)('a SecAttach that %s gets AttachRejected', async (_, edit) => {
    const reply = await (await knownDevice()).attach({ edit });
    expect(verdict(reply)).toEqual(['AttachRejected', ID.AuthenticationFailed]);
  });

  test.each(['accountChallenge', 'deviceChallenge'])(
    'a wrong answer to the %s gets AttachRejected',
    async (name) => {
      const client = relay.dial();
      await client.connect();
      await client.attach();
      await client.register(tokens.secAccountOnNewDevice);
      client[name] = damaged(client[name]);
      expect(verdict(await client.authenticateAccount())).toEqual([
        'AttachRejected',
        ID.AuthenticationFailed,
      ]);
    },
  );

  test.each(UNREADABLE)(
    'a SecAttachAuthenticate that %s closes its session as stale',
    async (_, edit) => {
      const client = await knownDevice();
      const { id } = await client.attach();
      const token = tokens.secAttachAuthenticate(client.accountChallenge, client.deviceChallenge);
      client.write(sstp.attachAuthenticate(id, edit(token)));
      expect(await client.reply(id)).toMatchObject({
        name: 'Close',
        reason: 'StaleAttachAuthenticate',
      });
    },
  );

  test('AttachAuthenticate in place of Register closes its session', async () => {
    const client = relay.dial();
    await client.connect();
    await client.attach();
    const reply = await client.authenticateAccount(tokens.newNonce(), tokens.newNonce());
    expect(reply.name).toBe('Close');
  });
});

describe('a bad command closes its own connection and no other (MS-GRVSSTP 3.1.5, 3.3.5)', () => {
  const [OPEN, UNKNOWN] = [1, 99];
  const NONCE = tokens.newNonce();
  const address = { resource: 'apphandler', identity: 'grooveIdentity://nobody@', device: '' };
  const begun = sstp.message(OPEN);
  const connect = sstp.connect({ target: relay.url, sources: [newDeviceUrl()] });
  const attach = (id) =>
    sstp.attach(id, relay.url, 'grooveAccount://nobody@', u8(1, 4, ID.Challenge));

  /** Sends `bytes` while a bystander is halfway through a message, and gives the close reason. */
  async function reasonFor(bytes, { connected = true } = {}) {
    const recipient = await relay.recipient();
    const bystander = await recipient.signIn();
    const id = await bystander.open(recipient.toDevice);
    bystander.write(sstp.message(id), sstp.data(id, 'undis'));

    const client = connected ? await relay.stranger() : relay.dial();
    if (connected) expect(await client.open(recipient.toDevice)).toBe(OPEN);
    client.write(bytes);
    const reason = await client.closeReason();

    bystander.write(sstp.data(id, 'turbed'));
    bystander.endMessage(id);
    expect(await bystander.receiveTexts()).toEqual(['undisturbed']);
    return reason;
  }

  test.each([
    ['an unknown command', u8(0x13, 3, 0)],
    ['a length shorter than the header', u8(0x10, 2, 0)],
    ['a Noop of 8 bytes', sstp.frame('Noop', u32(0), u8(0))],
    ['a Close of 7 bytes', sstp.frame('Close', u32(OPEN))],
    ['2,049 bytes of Data', join(begun, sstp.data(OPEN, Buffer.alloc(2049)))],
    ['a Register of 8,193 bytes', sstp.register(UNKNOWN, Buffer.alloc(8184))],
    ['an unterminated string', sstp.frame('Open', u32(2), Buffer.from('apphandler'))],
    ['an Open without a resource', sstp.open(2, { ...address, resource: '' })],
    ['a token longer than its command', sstp.frame('Register', u32(2), u16(100))],
    [
      'a Message without the TTL that it announces',
      sstp.frame('Message', u32(OPEN), u32(0), u8(0x02), text('')),
    ],
    ['Data before Message', sstp.data(OPEN, 'early')],
    ['Message inside a message', join(begun, sstp.data(OPEN, 'half'), begun)],
    ['EndMessage before Message', sstp.endMessage(OPEN)],
    ['EndMessage without Data', join(begun, sstp.endMessage(OPEN))],
    ["OpenResponse on the client's own session", sstp.openResponse(OPEN, 'Ok')],
    [
      'SessionStatus on a plain session',
      sstp.frame(
        'SessionStatus',
        u32(OPEN),
        u8(4, 0),
        text('dpp:///a'),
        text(address.identity),
        u16(0),
      ),
    ],
    [
      'ConnectResponse',
      sstp.frame('ConnectResponse', u8(1, 6, 1), u16(0), u8(0), text('Interop'), text('')),
    ],
    ['AttachResponse', sstp.frame('AttachResponse', u32(2), u8(0), sized(u8()))],
    ['RegisterResponse', sstp.frame('RegisterResponse', u32(2), sized(u8()))],
    [
      'ConnectAuthenticate without a challenge',
      sstp.connectAuthenticate(tokens.secConnectAuthenticate(NONCE)),
    ],
    ['a second Connect', connect],
  ])('%s is a ProtocolError', async (_, bytes) => {
    expect(await reasonFor(bytes)).toBe('ProtocolError');
  });

  test.each([
    ['Open of a session that is open', sstp.open(OPEN, address)],
    ['Attach on a session that is open', attach(OPEN)],
    ['Message on an unknown session', sstp.message(UNKNOWN)],
    ['Data on an unknown session', sstp.data(UNKNOWN, 'lost')],
    ['EndMessage on an unknown session', sstp.endMessage(UNKNOWN)],
    ['OpenResponse on an unknown session', sstp.openResponse(0x8000_0063, 'Ok')],
    ['Message on a session that the client closed', join(sstp.close(OPEN), begun)],
    [
      'AttachAuthenticate without Attach',
      sstp.attachAuthenticate(UNKNOWN, tokens.secAttachAuthenticate(NONCE, NONCE)),
    ],
  ])('%s is TooManyUnknownSessionCmds', async (_, bytes) => {
    expect(await reasonFor(bytes)).toBe('TooManyUnknownSessionCmds');
  });

  test.each([
    ['Open', 'TooManyUnknownSessionCmds', sstp.open(OPEN, address)],
    ['Close', 'TooManyUnknownSessionCmds', sstp.close(OPEN)],
    ['Attach', 'TooManyUnknownSessionCmds', attach(OPEN)],
    ['ConnectAuthenticate', 'ProtocolError', sstp.connectAuthenticate(u8(1, 3, ID.Authenticate))],
    ['a Connect cut short', 'ProtocolError', sstp.frame('Connect', u8(1, 6, 0))],
  ])('%s as the first command is %s', async (_, reason, bytes) => {
    expect(await reasonFor(bytes, { connected: false })).toBe(reason);
  });

  test('a device registration without Attach is TooManyUnknownSessionCmds', async () => {
    const client = relay.dial();
    await client.connect();
    const token = tokens.secDeviceAccountRegister(client.who, NONCE, tokens.secAccountOnNewDevice);
    client.write(sstp.register(UNKNOWN, token));
    expect(await client.closeReason()).toBe('TooManyUnknownSessionCmds');
  });

  test.each([
    [['StartSending']],
    [['StopSending']],
    [['Ok', 'Ok']],
    [['Ok', 'OkStopSending']],
    [['OkStopSending', 'StopSending']],
  ])("answering the relay's Open with %j is a ProtocolError", async (answers) => {
    const recipient = await relay.recipient();
    const client = await recipient.signIn();
    client.openAnswer = undefined;
    await (await relay.stranger()).post(recipient.toDevice, ['waiting']);
    const { id } = await client.take('Open');
    for (const answer of answers) client.answer(id, answer);
    expect(await client.closeReason()).toBe('ProtocolError');
  });

  test('Close of an unknown session, and an empty Noop, are ignored', async () => {
    const [recipient, client] = [await relay.recipient(), await relay.stranger()];
    client.write(sstp.close(UNKNOWN), sstp.noop());
    await client.post(recipient.toDevice, ['still connected']);
  });
});
