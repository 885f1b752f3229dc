import { once } from 'node:events';
import { connect } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { FILE_RESOURCE_URL } from '../../app/protocol/extensions/resources.ts';
import { DEFAULT_LIMITS } from '../../app/relay/policy/limits.ts';
import { Relay } from '../../app/relay/relay.ts';
import { converse, log, startRelay } from '../support/in-process.ts';
import { seedMembers } from '../support/members.ts';
import { takesLong } from '../support/needs.ts';
import { eventually } from '../support/scratch.ts';
import { authenticate } from '../support/sstp-client.ts';
import { commandsIn } from '../support/sstp-pair.ts';

const kilobytes = (count) => Array(count).fill(Buffer.alloc(1000));

test('when a write fails the relay acknowledges nothing, and the connection stays open', async () => {
  const relay = await startRelay();
  const { identityUrl } = (await relay.join('Bob')).me;
  await relay.store.database.transaction((sql) => sql.run('PRAGMA max_page_count = 1'));
  const { deposit, link } = await relay.stranger();
  expect(await deposit({ identityUrl }, [Buffer.alloc(100_000)])).toEqual({
    acknowledged: 0,
    refusal: 'InternalError',
  });
  expect(link.connection.isClosed).toBe(false);
});

test('what is collected while deleting fails is not sent again, and goes once that works', async () => {
  const relay = await startRelay();
  const { alice, bob } = await relay.pair();
  await (await alice.goOnline()).send(bob, 'one');
  await alice.expectHistory(bob, 'state', ['sent']);
  const run = (text) => relay.store.database.transaction((sql) => sql.script(text));
  await run("CREATE TRIGGER stuck BEFORE DELETE ON messages BEGIN SELECT RAISE(FAIL, 'full'); END");
  await (await bob.goOnline()).expectHistory(alice, 'text', ['one']);
  const again = await (await bob.reopen()).goOnline();
  await alice.send(bob, 'two');
  await again.expectHistory(alice, 'text', ['one', 'two']);
  expect(again.refusals()).toEqual([]);

  await run('DROP TRIGGER stuck');
  await alice.send(bob, 'three');
  await eventually(async () => expect(await relay.storedCount()).toBe(0));
});

test('a chunk waits behind an envelope, and comes once that has expired uncollected', async () => {
  const relay = await startRelay();
  const [member] = await seedMembers({ data: relay.store.folder }, 1);
  const [{ deposit }, [identityUrl]] = [await relay.stranger(), member.identityUrls];
  await deposit({ identityUrl }, [Buffer.from('envelope')], { ttlSeconds: 600 });
  await deposit({ identityUrl, resourceUrl: FILE_RESOURCE_URL }, [Buffer.from('chunk')]);
  const arrived = [];
  const texts = () => arrived.map(({ payload }) => String(payload));
  const { connection, leave } = await authenticate(
    member,
    (event) => event.type === 'message' && arrived.push(event),
  );
  onTestFinished(leave);
  await eventually(() => expect(texts()).toEqual(['envelope']));

  await relay.store.database.transaction((sql) =>
    sql.run('UPDATE messages SET expires_at = 1 WHERE expires_at IS NOT NULL'),
  );
  connection.inbound.refuse(arrived[0], 'InternalError');
  await eventually(() => expect(texts()).toEqual(['envelope', 'chunk']));
});

test('a relay that requires TLS refuses plain SSTP, and serves its clients', async (context) => {
  takesLong(context);
  const relay = await startRelay();
  await relay.stop();
  await relay.start({ requiresTls: true });
  expect(await (await relay.stranger()).link.closed).toMatchObject({ reason: 'ConnectRejected' });
  const { alice, bob } = await relay.pair({ overrides: { transport: 'polling' } });
  await converse(alice, bob);
});

test('an address has only so many sockets and virtual connections, and others are not affected', async () => {
  const relay = await startRelay({ connectionsPerAddress: 2 });
  await relay.stop();
  await relay.start({ isBehindProxy: true });
  const from = (address) => {
    const socket = connect(relay.ports.http, '127.0.0.1').on('error', () => undefined);
    onTestFinished(() => void socket.destroy());
    socket.write(`PROXY TCP6 ${address} ::1 4000 80\r\n`);
    return socket;
  };
  const ask = async (socket, request) => {
    let answer = '';
    await new Promise((resolve) =>
      socket
        .on('data', (bytes) => (answer += bytes))
        .on('close', resolve)
        .write(request),
    );
    return answer.slice(9, 12);
  };
  const GET = 'GET /nothing HTTP/1.0\r\n\r\n';
  const held = [from('2001:db8::1'), from('2001:db8::2')];
  await eventually(async () => expect(await ask(from('2001:db8::3'), GET)).toBe(''));
  expect(await ask(from('2001:db8:1::1'), GET)).toBe('404');
  for (const socket of held) socket.destroy();
  await eventually(async () => expect(await ask(from('2001:db8::3'), GET)).toBe('404'));
  expect(
    await ask(
      connect(relay.ports.http, '127.0.0.1').on('error', () => undefined),
      GET,
    ),
  ).toBe('');

  const echo = (letter) =>
    `POST /2.0/127.0.0.1/${letter.repeat(39)},ConnType=KeepAlive HTTP/1.0\r\nContent-Length: 22\r\n\r\nGroovePing: 1.0,Ping\r\n`;
  const statuses = [];
  for (const letter of 'abc') statuses.push(await ask(from('2001:db8:2::1'), echo(letter)));
  expect(statuses).toEqual(['200', '200', '400']);
});

test('what strangers may hold is shared among them, and members are not affected', async () => {
  const relay = await startRelay({ strangers: { ...DEFAULT_LIMITS.strangers, heldBytes: 500 } });
  const { alice, bob } = await relay.pair();
  const { deposit } = await relay.stranger();
  expect((await deposit({ identityUrl: bob.me.identityUrl }, kilobytes(1))).refusal).toBe(
    'QuotaWouldBeExceeded',
  );
  await (await alice.goOnline()).send(bob, 'x'.repeat(5000));
  await alice.expectHistory(bob, 'state', ['sent']);
});

test('a full relay answers TryLater, and a stopping one Resting', async () => {
  const relay = await startRelay({ connections: 1 });
  const [first, second] = [await relay.stranger(), await relay.stranger()];
  expect(await second.link.closed).toMatchObject({ reason: 'TryLater', retrySeconds: 10 });
  await relay.stop();
  expect(await first.link.closed).toMatchObject({ reason: 'Resting', retrySeconds: 1 });
});

test('a malformed command on any port closes that connection and disturbs no other', async () => {
  const relay = await startRelay();
  const { alice, bob } = await relay.pair();
  await Promise.all([alice.goOnline(), bob.goOnline()]);
  for (const port of Object.values(relay.ports)) {
    const socket = connect(port, '127.0.0.1');
    socket.write(Buffer.of(0x01, 0xff, 0xff));
    expect(commandsIn(Buffer.concat(await socket.toArray()))).toMatchObject([
      { type: 'ConnectClose', reasonId: 'ProtocolError' },
    ]);
  }
  await once(
    connect(relay.ports.sstp, '127.0.0.1')
      .resume()
      .end(Buffer.of(0x16, 3, 1, 0, 1, 0)),
    'close',
  );

  await alice.send(bob, 'still here');
  await bob.expectHistory(alice, 'text', ['still here']);
  expect(bob.events.filter(({ status }) => status?.connection.problem)).toEqual([]);
});

test('a folder is served by one relay at a time', async () => {
  const { store } = await startRelay();
  await expect(Relay.start(store, { log })).rejects.toThrow(/already serves/);
});

test('an invitation is one line of at most 300 characters, or is not made', async () => {
  const { store } = await startRelay();
  store.configuration.host = 'h'.repeat(120);
  expect((await store.invite('n'.repeat(29))).invitation).toMatch(/^furrow:join\/[\w-]{280,288}$/);
  await expect(store.invite('n'.repeat(30))).rejects.toThrow(/shorter name/);
});
