/** Blocking someone stops what is queued for them. */
import { expect, test } from 'vitest';
import { expectFile, expectReceived, randomFile, sendFile } from '../../support/files.ts';
import { linkDevice, peek, startGroup, startRelay } from '../../support/in-process.ts';
import { takesLong } from '../../support/needs.ts';
import { eventually } from '../../support/scratch.ts';

const decide = (person, other, standing) =>
  person.call('contacts.decide', { identityUrl: other.me.identityUrl, standing });
const retry = (person, other) =>
  person.call('messages.retry', { conversation: other.me.identityUrl });

test('what waited fails, and after an unblocking goes out with no gap in its numbers', async () => {
  const [online, bob] = await (await startRelay()).team(['Ann', 'Bob']);
  await online.send(bob, 'one');
  await online.expectHistory(bob, 'state', ['delivered']);
  const ann = await online.reopen();
  const original = randomFile(1000);
  await ann.send(bob, 'two');
  const file = await sendFile(ann, bob, original);
  await decide(ann, bob, 'blocked');
  await ann.goOnline();
  await ann.expectHistory(bob, 'state', ['delivered', 'failed', 'failed']);
  expect((await ann.history(bob))[1].reason).toMatch(/You blocked them/);
  await expect(retry(ann, bob)).rejects.toThrow(/Unblock them first/);

  await decide(ann, bob, 'contact');
  await ann.send(bob, 'three');
  await bob.expectHistory(ann, 'text', ['one', 'three']);
  await retry(ann, bob);
  await bob.expectHistory(ann, 'text', ['one', 'three', 'two', 'data.bin']);
  await expectReceived(bob, file, original);
  await ann.expectHistory(bob, 'state', Array(4).fill('delivered'));
  // The recipient would also show them after waiting in vain for a missing number.
  expect(
    await peek(bob.folder, ({ reader }) => reader.all('SELECT next_sequence AS next FROM streams')),
  ).toEqual([{ next: 5 }]);
});

test('a receipt that waited is dropped, and what waited for a group is not', async () => {
  const [online, bob] = await (await startRelay()).team(['Ann', 'Bob']);
  const group = await startGroup(online, 'Ops', [bob]);
  await bob.send(online, 'hello');
  await bob.expectHistory(online, 'state', ['delivered']);
  const ann = await online.reopen();
  const [{ position }] = await ann.history(bob);
  await ann.call('messages.markRead', { conversation: bob.me.identityUrl, upTo: position });
  await ann.send(group, 'to all');
  await decide(ann, bob, 'blocked');
  await ann.goOnline();
  await ann.expectHistory(group, 'state', ['delivered']);
  await bob.expectHistory(ann, 'state', ['delivered']);
});

test('a device stops sending when it learns of a block from another', async (context) => {
  takesLong(context);
  const relay = await startRelay();
  const [ann, bob] = await relay.team(['Ann', 'Bob']);
  const laptop = await linkDevice(ann);
  await laptop.expectAbout(bob, { standing: 'contact' });
  await relay.actOn('Bob', 'lock');
  await bob.expectConnection({ state: 'connecting' });
  await laptop.send(bob, 'waiting');
  await laptop.expectHistory(bob, 'reason', [expect.stringMatching(/locked their account/)]);
  await decide(ann, bob, 'blocked');
  await laptop.expectHistory(bob, 'state', ['failed']);
  await eventually(async () => expect(await laptop.call('outbox.isEmpty', {})).toBe(true));
});

test('a file that is under way says why it has stopped, and goes on after an unblocking', async (context) => {
  takesLong(context);
  const relay = await startRelay({ quotaBytes: 1024 * 1024 });
  const { alice, bob } = await relay.pair();
  const original = randomFile(1_500_000);
  const file = await sendFile(await alice.goOnline(), bob, original);
  await expectFile(alice, file, { problem: expect.stringMatching(/full/) });
  await decide(alice, bob, 'blocked');
  await bob.goOnline();
  await expectFile(alice, file, { problem: expect.stringMatching(/You have blocked them/) });
  await decide(alice, bob, 'contact');
  await expectReceived(bob, file, original);
});
