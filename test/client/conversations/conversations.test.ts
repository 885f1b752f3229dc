import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { MAX_NOTE_BYTES } from '../../../app/api/model/rules.ts';
import { openProfile, startRelay } from '../../support/in-process.ts';
import { relayBehindFirewall } from '../../support/middleboxes.ts';
import { eventually } from '../../support/scratch.ts';

const filesWith = (word, { folder }) =>
  ['profile.sqlite', 'profile.sqlite-wal'].filter((name) =>
    readFileSync(join(folder, name)).includes(word),
  );

async function onlinePair() {
  const relay = await startRelay();
  const { alice, bob } = await relay.pair();
  await Promise.all([alice.goOnline(), bob.goOnline()]);
  return {
    relay,
    alice,
    bob,
    toBob: { conversation: bob.me.identityUrl },
    toAlice: { conversation: alice.me.identityUrl },
  };
}

test('availability and the longest status line reach a contact, and idling turns only Available into Away', async () => {
  const { alice, bob } = await onlinePair();
  const note = '会'.repeat(MAX_NOTE_BYTES / 3);
  await alice.call('preferences.set', { note });
  await alice.call('presence.setIdle', { isIdle: true });
  await bob.expectContacts([{ online: true, availability: 'away', note }]);
  await alice.call('preferences.set', { availability: 'busy' });
  await bob.expectContacts([{ availability: 'busy', note }]);
  await expect(alice.call('preferences.set', { note: `${note}!` })).rejects.toThrow(
    /at most 150 bytes/,
  );
});

test('someone who appears offline sees others and talks, stays unseen after a restart, and was last seen before', async () => {
  const { alice: first, bob: watcher } = await onlinePair();
  await watcher.expectContacts([{ online: true }]);
  await first.call('preferences.set', { availability: 'invisible', note: 'secret' });
  await watcher.expectContacts([{ online: false, note: '' }]);
  await Promise.all([first.api.close(), watcher.api.close()]);

  const bob = await (await openProfile(watcher.folder)).goOnline();
  const [{ lastSeen }] = await bob.contacts();
  const alice = await (await openProfile(first.folder)).goOnline();
  await alice.expectContacts([{ online: true }]);
  await bob.send(alice, 'anyone?');
  await alice.expectContacts([{ unread: 1 }]);
  await alice.call('messages.markRead', { conversation: bob.me.identityUrl, upTo: 1 });
  await alice.send(bob, 'boo');
  await bob.expectContacts([{ unread: 1, online: false, lastSeen }]);
  await bob.expectHistory(alice, 'state', ['delivered', 'delivered']);
  expect([typeof lastSeen, bob.events.filter(({ type }) => type === 'presence')]).toEqual([
    'number',
    [],
  ]);
});

test('read receipts go out for what was read, and not once they are turned off', async () => {
  const { alice, bob, toAlice } = await onlinePair();
  await alice.send(bob, 'one', 'two', 'three');
  await bob.expectContacts([{ unread: 3 }]);
  await bob.call('messages.markRead', { ...toAlice, upTo: 1 });
  await alice.expectHistory(bob, 'state', ['read', 'delivered', 'delivered']);
  await bob.call('preferences.set', { sendsReadReceipts: false });
  await bob.call('messages.markRead', { ...toAlice, upTo: 3 });
  await bob.send(alice, 'after any receipt');
  await alice.expectHistory(bob, 'state', ['read', 'delivered', 'delivered', 'delivered']);
});

test('typing reaches a contact without the relay storing anything, and can be turned off', async () => {
  const { relay, alice, bob, toBob } = await onlinePair();
  const heard = () => bob.events.filter(({ type }) => type === 'typing');
  await alice.call('messages.typing', toBob);
  await eventually(() =>
    expect(heard()).toEqual([{ type: 'typing', conversation: alice.me.identityUrl }]),
  );
  expect(
    await relay.store.database.reader.all("SELECT * FROM sqlite_sequence WHERE name = 'messages'"),
  ).toEqual([]);

  await alice.call('preferences.set', { sendsTyping: false });
  await alice.call('messages.typing', toBob);
  await alice.send(bob, 'after any signal');
  await alice.expectHistory(bob, 'state', ['delivered']);
  expect(heard()).toHaveLength(1);
});

test("a reply quotes each side's own copy, which a shared id doesn't confuse, until that is deleted", async () => {
  const { alice, bob, toBob, toAlice } = await onlinePair();
  await alice.call('messages.send', { ...toBob, messages: [{ id: 'same', text: 'question' }] });
  await bob.expectContacts([{ unread: 1 }]);
  await bob.call('messages.send', {
    ...toAlice,
    messages: [{ id: 'same', text: 'answer', replyTo: { id: 'same', direction: 'in' } }],
  });
  await alice.expectHistory(bob, 'quote', [
    null,
    { direction: 'out', position: 1, text: 'question' },
  ]);
  await alice.call('messages.delete', { ...toBob, position: 1 });
  await alice.expectHistory(bob, 'quote', [{ direction: 'out' }]);
  await bob.expectHistory(alice, 'quote', [
    null,
    { direction: 'in', position: 1, text: 'question' },
  ]);
});

test('a deleted message leaves no trace in the files or the search, and does not come back when it is sent again', async () => {
  const { alice, bob, toBob, toAlice } = await onlinePair();
  const messages = [{ id: 'once', text: 'xylophone secret' }];
  await alice.call('messages.send', { ...toBob, messages });
  await alice.expectHistory(bob, 'state', ['delivered']);
  await Promise.all([
    alice.call('messages.delete', { ...toBob, position: 1 }),
    bob.call('messages.delete', { ...toAlice, position: 1 }),
  ]);
  expect([...filesWith('xylophone', alice), ...filesWith('xylophone', bob)]).toEqual([]);
  await bob.expectContacts([{ unread: 0, last: null }]);
  await alice.call('messages.send', {
    ...toBob,
    messages: [...messages, { id: 'next', text: 'next' }],
  });
  await bob.expectHistory(alice, 'text', ['next']);
});

test('cancelled messages are not sent, and the recipient waits for none of them', async () => {
  const { alice, bob } = await (await startRelay()).pair();
  const cancel = (position) =>
    alice.call('outbox.cancel', { conversation: bob.me.identityUrl, position });
  await alice.send(bob, 'one', 'two', 'three', 'four');
  await cancel(2);
  await cancel(4);
  await alice.send(bob, 'five');
  expect(
    (await alice.call('outbox.list', { after: 1, limit: 10 })).map(({ text }) => text),
  ).toEqual(['three', 'five']);
  expect((await alice.call('status.get')).waiting).toBe(3);

  await Promise.all([alice.goOnline(), bob.goOnline()]);
  await eventually(async () => expect((await alice.call('status.get')).waiting).toBe(0));
  await bob.expectHistory(alice, 'text', ['one', 'three', 'five']);
  await expect(cancel(1)).rejects.toThrow(/too late/);
});

test('a message that the relay has got but not yet acknowledged cannot be cancelled, even once the link is lost', async () => {
  const { relay, firewall } = await relayBehindFirewall();
  const { alice, bob } = await relay.pair();
  await alice.goOnline();
  await alice.send(bob, 'opens the session');
  await alice.expectHistory(bob, 'state', ['sent']);
  for (const [, upstream] of firewall.passed) upstream.unpipe();
  await alice.send(bob, 'on its way');
  await eventually(async () => expect(await relay.storedCount()).toBe(2));
  const cancel = () =>
    alice.call('outbox.cancel', { conversation: bob.me.identityUrl, position: 2 });
  await expect(cancel()).rejects.toThrow(/too late/);

  await relay.stop();
  for (const socket of [...firewall.passed].flat()) socket.destroy();
  await eventually(async () => expect((await alice.connection()).state).not.toBe('online'));
  await alice.expectHistory(bob, 'state', ['sent', 'queued']);
  await expect(cancel()).rejects.toThrow(/too late/);
});

test('removing someone with a long conversation leaves no trace of it either', async () => {
  const { alice, bob } = await (await startRelay()).pair();
  for (let batch = 0; batch < 2; batch++) await alice.send(bob, ...Array(600).fill('xylophone'));
  await alice.call('contacts.remove', { identityUrl: bob.me.identityUrl });
  expect(filesWith('xylophone', alice)).toEqual([]);
});

test('search finds words in any script, by their start, newest first, and takes no query for syntax', async () => {
  const { alice, bob } = await (await startRelay()).pair();
  const texts = [
    '明天在北京开会',
    '北边的京剧',
    '東京タワーで会いましょう',
    'Café RÉSUMÉ ready 🎉',
    '회의는 서울에서',
    'ประชุมพรุ่งนี้',
    'שלום עולם',
    'cafeteria NEAR "us"',
  ];
  await alice.send(bob, ...texts);
  const find = async (query, before?) =>
    (await alice.call('messages.search', { query, before, limit: 10 })).map(({ text }) =>
      texts.indexOf(text),
    );
  const expected = {
    北京: [0],
    京: [2, 1, 0],
    タワー: [2],
    ﾀﾜｰ: [2],
    '東京 会い': [2],
    cafe: [7, 3],
    'resume CAF': [3],
    '🎉': [3],
    서울: [4],
    พรุ่งนี้: [5],
    עולם: [6],
    'NEAR "us': [7],
    'cafe OR 北京': [],
    'terms:cafe': [],
    '* ( " -': [],
    'caf\0': [7, 3],
    '™': [],
    '': [],
  };
  for (const [query, hits] of Object.entries(expected))
    expect([query, await find(query)]).toEqual([query, hits]);
  expect(await find('京', 3)).toEqual([1, 0]);
});
