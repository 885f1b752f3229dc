import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { CutThrough } from '../../../app/relay/queues/cut-through.ts';
import { Queues } from '../../../app/relay/queues/queues.ts';
import { linkDevice, startRelay } from '../../support/in-process.ts';
import { seedMembers } from '../../support/members.ts';
import { eventually } from '../../support/scratch.ts';
import { authenticate } from '../../support/sstp-client.ts';

afterEach(() => vi.restoreAllMocks());

/** No write is committed until the function that this gives is called. */
function holdDisk(relay) {
  let release;
  const gate = new Promise((resolve) => (release = resolve));
  void relay.store.database.transaction(() => gate);
  onTestFinished(() => release());
  return release;
}

/** A sender with an open session, and its recipient. */
async function acquainted(limits?) {
  const relay = await startRelay(limits);

  const [member] = await seedMembers({ data: relay.store.folder }, 1);
  const [texts, { link, events }] = [[], await relay.stranger()];
  const collect = (isAcknowledging = true) =>
    authenticate(member, (event, connection) => {
      if (event.type !== 'message') return;
      texts.push(event.payload.toString().trim());
      if (isAcknowledging) connection.inbound.complete(event);
    });
  const { outbound } = link.connection;
  const open = () =>
    outbound.open({ resourceUrl: 'test', identityUrl: member.identityUrls[0], deviceUrl: '' });
  const sessionId = open();
  const talk = {
    relay,
    texts,
    collect,
    open,
    send: (text, on = sessionId) => outbound.send(on, { header: {}, payload: Buffer.from(text) }),
    acknowledged: () => events.reduce((sum, { count = 0 }) => sum + count, 0),
    expectTexts: (...expected) => eventually(() => expect(texts).toEqual(expected)),
    expectEmpty: () => eventually(async () => expect(await relay.storedCount()).toBe(0)),
    expectRefusal: (reason) =>
      eventually(() => expect(events).toContainEqual(expect.objectContaining({ reason }))),

    async greet(isAcknowledging = true) {
      talk.send('hello');
      await eventually(() => expect(talk.acknowledged()).toBe(1));
      const recipient = await collect(isAcknowledging);
      await talk.expectTexts('hello');

      return recipient;
    },
  };
  return talk;
}

test('a message reaches its recipient before the disk, and its sender is acknowledged after', async () => {
  const talk = await acquainted();
  await talk.greet();
  const release = holdDisk(talk.relay);
  for (const text of ['ahead', 'behind']) talk.send(text);
  await talk.expectTexts('hello', 'ahead');
  expect(talk.acknowledged()).toBe(1);

  release();
  await eventually(() => expect(talk.acknowledged()).toBe(3));
  await talk.expectEmpty();
  expect(talk.texts).toEqual(['hello', 'ahead', 'behind']);
});

test('what went ahead and was not acknowledged comes again', async () => {
  const talk = await acquainted();
  const recipient = await talk.greet(false);
  const release = holdDisk(talk.relay);
  talk.send('ahead');
  await talk.expectTexts('hello', 'ahead');
  await recipient.leave();
  release();
  await talk.collect();
  await talk.expectTexts('hello', 'ahead', 'hello', 'ahead');
  await talk.expectEmpty();
});

test('if the write fails the sender is refused, and the next message is not taken for that one', async () => {
  const talk = await acquainted();
  await talk.greet();
  await talk.expectEmpty();
  const run = (text) => talk.relay.store.database.transaction((sql) => sql.script(text));
  await run("CREATE TRIGGER full BEFORE INSERT ON messages BEGIN SELECT RAISE(FAIL, 'full'); END");
  talk.send('ahead');
  await talk.expectRefusal('InternalError');
  await run('DROP TRIGGER full');
  talk.send('next', talk.open());
  await talk.expectTexts('hello', 'ahead', 'next');
});

test('a message past the quota does not go ahead', async () => {
  const talk = await acquainted({ quotaBytes: 1024 });
  await talk.greet();
  talk.send('large'.padEnd(2000));
  await talk.expectRefusal('QuotaWouldBeExceeded');
  talk.send('small', talk.open());
  await talk.expectTexts('hello', 'small');
});

test('nothing goes ahead to a device whose revocation waits for the disk', async () => {
  const relay = await startRelay();
  const { alice, bob } = await relay.pair();
  await Promise.all([alice.goOnline(), bob.goOnline()]);
  const laptop = await linkDevice(bob);
  await alice.send(bob, 'to both');
  await laptop.expectHistory(alice, 'text', ['to both']);
  await eventually(async () => expect(await relay.storedCount()).toBe(0));

  const writes = vi.spyOn(CutThrough.prototype, 'closeDuring');
  const deposits = vi.spyOn(Queues.prototype, 'deposit');
  const release = holdDisk(relay);
  const { url } = (await laptop.call('devices.list')).find(({ isThisOne }) => isThisOne);
  const revoking = bob.call('devices.revoke', { url });
  await eventually(() => expect(writes).toHaveBeenCalled());
  await alice.send(bob, 'secret');
  await eventually(() => expect(deposits).toHaveBeenCalled());
  release();
  await revoking;
  await bob.expectHistory(alice, 'text', ['to both', 'secret']);
  await laptop.expectConnection({ problem: expect.stringMatching(/removed from your identity/) });
  await laptop.expectHistory(alice, 'text', ['to both']);
});

test('each of a person’s devices gets its copy once', async () => {
  const relay = await startRelay();
  const [alice, bob] = await relay.team(['Alice', 'Bob']);
  await alice.expectContacts([{ name: 'Bob' }]);
  await alice.send(bob, 'before');
  await alice.expectHistory(bob, 'state', ['delivered']);
  const laptop = await linkDevice(bob);
  const texts = [];
  while (texts.length < 5) {
    texts.push(`after ${texts.length}`);
    await alice.send(bob, texts.at(-1));
    await laptop.expectHistory(alice, 'text', ['before', ...texts]);
  }
  await bob.expectHistory(alice, 'text', ['before', ...texts]);
  expect([...bob.refusals(), ...laptop.refusals()]).toEqual([]);
  await eventually(async () => expect(await relay.storedCount()).toBe(0));
});
