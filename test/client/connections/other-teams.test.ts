import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { updatedCard } from '../../../app/client/store/cards.ts';
import { newDeviceUrl } from '../../../app/protocol/addressing/urls.ts';
import { makeCard, parseCard } from '../../../app/protocol/envelope/card.ts';
import { Identity } from '../../../app/protocol/statements/keys.ts';
import { DEFAULT_LIMITS } from '../../../app/relay/policy/limits.ts';
import { converse, startRelay } from '../../support/in-process.ts';
import { relayBehindFirewall } from '../../support/middleboxes.ts';
import { takesLong } from '../../support/needs.ts';
import { profileAt } from '../../support/processes.ts';
import { eventually } from '../../support/scratch.ts';

async function across(theirs, network = {}) {
  const [alice, bob] = [
    await (await startRelay()).join('Alice', network),
    await theirs.join('Bob'),
  ];
  await alice.call('contacts.add', { card: bob.me.card });
  return { alice, bob, acceptAlice: () => bob.call('contacts.add', { card: alice.me.card }) };
}

test.for(['direct', 'longlived', 'keepalive', 'polling'])(
  'people of two teams see each other and talk, by %s',
  async (transport, context) => {
    takesLong(context);
    const { alice, bob, acceptAlice } = await across(await startRelay(), {
      overrides: { transport },
    });
    await acceptAlice();
    await converse(alice, bob);
    await bob.call('preferences.set', { note: 'Abroad' });
    await alice.expectContacts([{ online: true, note: 'Abroad' }]);
    await alice.call('messages.typing', { conversation: bob.me.identityUrl });
    await eventually(() => expect(bob.events.map(({ type }) => type)).toContain('typing'));
    await bob.api.close();
    await alice.expectContacts([{ online: false }]);
  },
);

test("a stranger's relay is not dialled until they are accepted, and is left when they are blocked", async () => {
  const { relay, firewall } = await relayBehindFirewall();
  const { alice: ann, bob: stranger, acceptAlice } = await across(relay);
  const { identityUrl } = stranger.me;
  await ann.call('contacts.remove', { identityUrl });
  await acceptAlice();
  await (await stranger.goOnline()).send(ann, 'hello');
  await stranger.expectHistory(ann, 'state', ['sent']);
  firewall.passed = [];
  await (await ann.goOnline()).expectContacts([{ standing: 'request', unread: 1 }]);
  expect(firewall.passed).toEqual([]);

  await ann.call('contacts.decide', { identityUrl, standing: 'contact' });
  await stranger.expectHistory(ann, 'state', ['delivered']);
  await ann.call('contacts.decide', { identityUrl, standing: 'blocked' });
  await eventually(() =>
    expect(firewall.passed.filter(([socket]) => !socket.destroyed)).toEqual([]),
  );
});

test('while their relay is down a message waits and says why, and the command line sends it later', async (context) => {
  takesLong(context);
  const theirs = await startRelay();
  const { alice, bob, acceptAlice } = await across(theirs);
  await acceptAlice();
  await theirs.stop();
  await alice.api.close();
  const cli = profileAt(alice.folder);
  expect(await cli.run(['send', 'Bob', 'one', '--timeout', '3'])).toMatchObject({
    code: 75,
    stderr: expect.stringMatching(/Their team's relay is out of reach.*refused/),
  });

  await theirs.start();
  await bob.goOnline();
  await cli.succeed(['send', 'Bob', 'two']);
  await bob.expectHistory(alice, 'text', ['one', 'two']);
  expect(await cli.json(['contacts'])).toMatchObject([{ name: 'Bob', online: true }]);
});

test('a relay with no room for visitors is tried again, and the message goes out once it has', async () => {
  const theirs = await startRelay({ strangers: { ...DEFAULT_LIMITS.strangers, sessions: 4 } });
  const { alice, bob, acceptAlice } = await across(theirs);
  await acceptAlice();
  await bob.goOnline();
  const crowd = await theirs.stranger();
  for (let count = 0; count < 4; count++)
    await crowd.deposit({ identityUrl: bob.me.identityUrl }, [Buffer.alloc(1)]);
  await (await alice.goOnline()).send(bob, 'hello');
  crowd.link.connection.close('NoReason');
  await alice.expectHistory(bob, 'state', ['delivered']);
  await alice.expectContacts([{ online: true }]);
});

test('a card that comes with a message cannot move a contact to another relay', () => {
  const identity = new Identity(randomBytes(32));
  const devices = [{ url: newDeviceUrl(), encryptionKey: randomBytes(32) }];
  const cardAt = (host, revision) =>
    makeCard(identity, {
      revision,
      name: 'Bob',
      devices,
      relay: { host, ports: { sstp: 1, tunnel: 0, http: 0 }, pin: '00'.repeat(32) },
    });
  const first = parseCard(cardAt('home.test', 1).line);
  const known = { card: first.line, relay: JSON.stringify(first.relay) };
  expect(
    ['home.test', 'elsewhere.test'].map(
      (host) => updatedCard(known, parseCard(cardAt(host, 2).line)).revision,
    ),
  ).toEqual([2, 1]);
});
