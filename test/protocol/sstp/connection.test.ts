import { describe, expect, test } from 'vitest';
import {
  ADDRESS,
  bytesOf,
  DEVICE_URL,
  End,
  messageCommands,
  NONE,
  Pair,
  RELAY_URL,
} from '../../support/sstp-pair.ts';

const connect = (fields = {}) => ({
  type: 'Connect',
  version: { major: 1, minor: 5 },
  targetDeviceUrl: RELAY_URL,
  sourceDeviceUrls: [DEVICE_URL],
  token: NONE,
  productVersion: 'Other',
  capabilities: '',
  ...fields,
});

async function answersTo(end, commands) {
  end.sent = [];
  await end.receive(bytesOf(commands));
  end.output();
  return end.sent;
}

describe('connecting', () => {
  test.each([
    [6, 6, 6],
    [6, 5, 5],
    [5, 6, 5],
  ])('1.%i and 1.%i agree on 1.%i', async (client, relay, agreed) => {
    const pair = await Pair.established({
      client: { minorVersion: client },
      relay: { minorVersion: relay },
    });
    expect([pair.client.connection.minorVersion, pair.relay.connection.minorVersion]).toEqual([
      agreed,
      agreed,
    ]);
    expect(pair.relay.sent).toMatchObject([
      { responseId: 'Ok', version: { minor: relay }, targetDeviceUrls: [RELAY_URL] },
    ]);
  });

  test.each([
    [{ version: { major: 2, minor: 0 } }, 'WontUpgrade', 'Upgrade'],
    [{ version: { major: 0, minor: 9 } }, 'NewVersionRequired', 'NewVersionRequired'],
    [{ targetDeviceUrl: 'grooveDNS://other.example' }, 'WrongDevice', 'NoReason'],
  ])('%o is answered %s, and closed with %s', async (fields, responseId, reasonId) => {
    expect(await answersTo(new End('relay'), [connect(fields)])).toMatchObject([
      { responseId },
      { type: 'ConnectClose', reasonId },
    ]);
  });

  test('TryLater tells the client how long to stay away', async () => {
    const pair = new Pair();
    pair.relay.handle = ({ type }) =>
      type === 'connectRequested' && pair.relay.connection.refuse('TryLater', { retrySeconds: 42 });
    pair.client.connection.connect(RELAY_URL);
    await pair.settle();
    expect(pair.client.closure).toEqual({ by: 'peer', reason: 'TryLater', retrySeconds: 42 });
  });

  test('Resting gives the time to return, and the last acknowledgments', async () => {
    const pair = await Pair.established();
    (await pair.open()).send('kept');
    await pair.settle();
    pair.relay.connection.inbound.complete(pair.relay.eventsOf('message')[0]);
    pair.relay.connection.close('Resting', { returnSeconds: 7 });
    await pair.settle();
    expect(pair.client.events.slice(-2)).toMatchObject([
      { type: 'acknowledged', count: 1 },
      { closure: { reason: 'Resting', retrySeconds: 7 } },
    ]);
  });

  test('commands behind a Connect wait until it has been answered', async () => {
    const relay = new End('relay');
    relay.handle = () => undefined;
    await relay.receive(bytesOf([connect(), { type: 'Open', sessionId: 1, ...ADDRESS }]));
    expect(relay.events.map(({ type }) => type)).toEqual(['connectRequested']);
    relay.connection.accept();
    expect(relay.connection.nextEvent()).toMatchObject({ type: 'sessionRequested' });
  });

  test('what arrived before the transport ended is still handed over', async () => {
    const pair = await Pair.established();
    const { sessionId } = await pair.open();
    pair.relay.connection.endInput('cut');
    await pair.relay.receive(bytesOf(messageCommands(sessionId, 'last words')));
    expect([pair.relay.texts, pair.relay.closure.by]).toEqual([['last words'], 'transport']);
  });
});

describe('timers', () => {
  test('an idle link is kept alive with Noops', async () => {
    const pair = await Pair.established();
    await pair.advance(600_000);
    expect([pair.client.closure, pair.relay.closure]).toEqual([undefined, undefined]);
    expect(pair.client.sent.filter(({ type }) => type === 'Noop')).toHaveLength(40);
  });

  test('a link that goes silent is given up after two and a half intervals', async () => {
    const pair = await Pair.established();
    pair.tamper = () => NONE;
    await pair.advance(37_499);
    expect(pair.client.closure).toBeUndefined();
    await pair.advance(1);
    expect(pair.client.closure).toMatchObject({ by: 'us', reason: 'ResponseTimeout' });
  });

  test("a peer that states no interval is given Groove's ten minutes", async () => {
    const relay = new End('relay');
    await relay.receive(bytesOf([connect()]));
    relay.connection.handleDeadline(1_499_999);
    expect(relay.connection.isClosed).toBe(false);
    relay.connection.handleDeadline(1_500_000);
    expect(relay.connection.isClosed).toBe(true);
  });

  test('a trickle of bytes does not keep a handshake open', async () => {
    const relay = new End('relay');
    await relay.receive(bytesOf([connect()]).subarray(0, 10), 29_000);
    relay.connection.handleDeadline(30_000);
    expect(await answersTo(relay, [])).toMatchObject([
      { type: 'ConnectClose', reasonId: 'ResponseTimeout' },
    ]);
  });
});

describe('violations', () => {
  const UNKNOWN = 'TooManyUnknownSessionCmds';
  const PROTOCOL = 'ProtocolError';
  const THEIRS = 1;
  const RELAYS = 0x8000_0001;
  const open = { type: 'Open', sessionId: THEIRS, ...ADDRESS };
  const fanout = { type: 'FanoutOpen', sessionId: THEIRS, resourceUrl: 'chat', entries: [] };
  const attach = { type: 'Attach', eventId: 9, resourceUrl: '', accountUrl: 'a', token: NONE };
  const security = (type, eventId = 9) => ({ type, eventId, responseId: 'Ok', token: NONE });
  const status = (sessionId) => ({
    type: 'SessionStatus',
    sessionId,
    statusId: 'LockedOut',
    deviceUrl: '',
    identityUrl: 'i',
    indexes: [],
  });
  const response = (sessionId, responseId) => ({ type: 'OpenResponse', sessionId, responseId });
  const [message, data, end] = messageCommands(THEIRS);
  const connectResponse = {
    ...connect(),
    type: 'ConnectResponse',
    responseId: 'Ok',
    targetDeviceUrls: [],
  };

  test.each([
    [open, UNKNOWN],
    [{ type: 'Close', sessionId: 1, reasonId: 'NoReason' }, UNKNOWN],
    [attach, UNKNOWN],
    [security('AttachAuthenticate'), UNKNOWN],
    [security('ConnectAuthenticate'), PROTOCOL],
    [connectResponse, PROTOCOL],
  ])('$0.type before Connect closes with $1', async (command, reasonId) => {
    expect(await answersTo(new End('relay'), [command])).toMatchObject([
      { type: 'ConnectClose', reasonId },
    ]);
  });

  test.each([
    ['a second Connect', 'relay', [connect()], PROTOCOL],
    ['a second ConnectResponse', 'client', [connectResponse], PROTOCOL],
    ['Open for an open session', 'relay', [open], UNKNOWN],
    ['FanoutOpen for an open session', 'relay', [fanout], UNKNOWN],
    ['Message on no session', 'relay', [{ ...message, sessionId: 5 }], UNKNOWN],
    ['Data on no session', 'relay', [{ ...data, sessionId: 5 }], UNKNOWN],
    ['EndMessage on no session', 'relay', [{ ...end, sessionId: 5 }], UNKNOWN],
    ['Message inside a message', 'relay', [message, data, message], PROTOCOL],
    ['Data outside a message', 'relay', [data], PROTOCOL],
    ['EndMessage without Data', 'relay', [message, end], PROTOCOL],
    [
      "Message against a session's direction",
      'relay',
      [{ ...message, sessionId: RELAYS }],
      PROTOCOL,
    ],
    [
      'Data after its own Close',
      'relay',
      [{ type: 'Close', sessionId: THEIRS, reasonId: 'Idle' }, data],
      UNKNOWN,
    ],
    ['OpenResponse on no session', 'relay', [response(5, 'Ok')], UNKNOWN],
    ['OpenResponse from the originator', 'relay', [response(THEIRS, 'Ok')], PROTOCOL],
    ['a second Ok', 'relay', [response(RELAYS, 'Ok')], PROTOCOL],
    ['OkStopSending on a ready session', 'relay', [response(RELAYS, 'OkStopSending')], PROTOCOL],
    ['SessionStatus on a plain session', 'relay', [status(RELAYS)], PROTOCOL],
    ['SessionStatus on no session', 'relay', [status(5)], UNKNOWN],
    ['acknowledging what was not sent', 'relay', [{ type: 'Noop', messageCount: 1 }], PROTOCOL],
    ['Attach twice on one identifier', 'relay', [attach, attach], UNKNOWN],
    ['AttachAuthenticate without Attach', 'relay', [security('AttachAuthenticate')], UNKNOWN],
    ['Register on a message session', 'relay', [security('Register', THEIRS)], UNKNOWN],
    ['AttachResponse', 'relay', [security('AttachResponse')], PROTOCOL],
    ['RegisterResponse', 'relay', [security('RegisterResponse')], PROTOCOL],
    ['AttachResponse without Attach', 'client', [security('AttachResponse')], PROTOCOL],
    ['RegisterResponse without Register', 'client', [security('RegisterResponse')], PROTOCOL],
    ['FanoutOpen', 'client', [{ ...fanout, sessionId: 7 }], PROTOCOL],
    ['ConnectAuthenticate', 'client', [security('ConnectAuthenticate')], PROTOCOL],
    ['Attach', 'client', [attach], PROTOCOL],
    ['AttachAuthenticate', 'client', [security('AttachAuthenticate')], PROTOCOL],
    ['Register', 'client', [security('Register')], PROTOCOL],
  ])('%s, sent to a %s, closes the connection', async (_name, role, commands, reasonId) => {
    const pair = await Pair.established();
    const opened = [await pair.open(pair.client), await pair.open(pair.relay)];
    expect(opened.map(({ sessionId }) => sessionId)).toEqual([THEIRS, RELAYS]);
    expect(await answersTo(pair[role], commands)).toMatchObject([
      { type: 'ConnectClose', reasonId },
    ]);
  });

  test('a Close for an unknown session is ignored', async () => {
    const pair = await Pair.established();
    expect(
      await answersTo(pair.relay, [{ type: 'Close', sessionId: 77, reasonId: 'Idle' }]),
    ).toEqual([]);
  });
});
