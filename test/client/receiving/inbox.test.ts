import { expect, onTestFinished, test, vi } from 'vitest';
import { MAX_BYTES_PER_REQUEST } from '../../../app/client/receiving/admission.ts';
import { GAP_WAIT_SECONDS } from '../../../app/client/receiving/gaps.ts';
import { MAX_REQUESTS } from '../../../app/client/store/conversation-rows.ts';
import { Database } from '../../../app/storage/database.ts';
import { openProfile, peek, startRelay } from '../../support/in-process.ts';
import { correspondent } from '../../support/letters.ts';
import { takesLong } from '../../support/needs.ts';
import { eventually } from '../../support/scratch.ts';

async function bobOnline() {
  const relay = await startRelay();
  const bob = await (await relay.join('Bob')).goOnline();
  const { deposit } = await relay.stranger();
  /** Resolves once Bob has acknowledged all of it. */
  async function post(...envelopes) {
    await deposit({ identityUrl: bob.me.identityUrl }, await Promise.all(envelopes));
    await eventually(async () => expect(await relay.storedCount()).toBe(0));
  }
  const texts = async (sender) => (await bob.history(sender)).map(({ text }) => text);
  const decide = (sender, standing) =>
    bob.call('contacts.decide', { identityUrl: sender.me.identityUrl, standing });
  return { bob, ann: correspondent('Ann', bob), post, texts, decide };
}

test("messages show once and in their sender's order, however they arrive", async () => {
  const { ann, post, texts } = await bobOnline();
  await post(ann.text(3), ann.text(2), ann.text(3));
  expect(await texts(ann)).toEqual([]);
  await post(ann.text(5), ann.text(1), ann.text(2), ann.text(1));
  expect(await texts(ann)).toEqual(['1', '2', '3']);
  await post(ann.text(3), ann.text(4));
  expect(await texts(ann)).toEqual(['1', '2', '3', '4', '5']);
});

/** Leaves a second of the wait. */
const hurry = ({ folder }) =>
  peek(folder, (database) =>
    database.transaction((sql) =>
      sql.run('UPDATE streams SET waited_seconds = ?', GAP_WAIT_SECONDS - 1),
    ),
  );

const waited = async ({ folder }) =>
  (await peek(folder, ({ reader }) => reader.get('SELECT waited_seconds AS seconds FROM streams')))
    .seconds;

test('a missing message leaves a line, does not hold the later ones for ever, and takes its place when it comes', async () => {
  const { bob, ann, post, texts } = await bobOnline();
  await bob.call('contacts.add', { card: ann.me.card });
  await post(ann.text(1), ann.text(3));
  await hurry(bob);
  await bob.expectHistory(ann, 'text', ['1', '3']);
  await bob.expectNotices(ann, ['A message from Ann did not arrive here. Furrow has asked again']);
  const [{ conversation }, { position: after }] = await bob.history(ann);
  await bob.call('messages.markRead', { conversation, upTo: after });
  await post(ann.text(2), ann.text(4));
  expect(await texts(ann)).toEqual(['1', '2', '3', '4']);
  expect(await bob.call('inbox.page', { after, limit: 9 })).toMatchObject([
    { text: '2' },
    { text: '4' },
  ]);
  await bob.expectAbout(ann, { unread: 1, isMarkedUnread: true });
});

test('each missing message gets a whole wait, which goes on after a restart and a full disk', async (context) => {
  takesLong(context);
  const { bob, ann, post } = await bobOnline();
  await post(ann.text(1), ann.text(3), ann.text(6));
  await eventually(async () => expect(await waited(bob)).toBeGreaterThan(2));
  await post(ann.text(2));
  expect(await waited(bob)).toBeLessThan(3);

  const again = await bob.reopen();
  await hurry(again);
  await again.goOnline();
  const write = vi
    .spyOn(Database.prototype, 'transaction')
    .mockRejectedValueOnce(new Error('full'));
  onTestFinished(() => write.mockRestore());
  await again.expectHistory(ann, 'text', ['1', '2', '3', '6']);
});

test('a held message is waited for after a restart, even if its numbering has been forgotten', async (context) => {
  takesLong(context);
  const { bob, ann, post } = await bobOnline();
  await post(ann.text(2));
  await bob.api.close();
  await peek(bob.folder, (database) =>
    database.transaction((sql) => sql.run('DELETE FROM streams')),
  );
  const again = await (await openProfile(bob.folder)).goOnline();
  await eventually(async () => expect(await waited(again)).toBeGreaterThan(0));
  await hurry(again);
  await again.expectHistory(ann, 'text', ['2']);
});

test('a sender whose numbering has gone back is not mistaken for repeating', async () => {
  const { ann, post, texts } = await bobOnline();
  await post(ann.text(1), ann.text(2), ann.text(2, { id: 'restored', text: 'new' }));
  expect(await texts(ann)).toEqual(['1', '2', 'new']);
});

test('a stranger appears as a request, and can be answered once accepted', async () => {
  const { bob, ann, post, decide } = await bobOnline();
  await post(ann.text(1));
  expect(await bob.call('contacts.list')).toMatchObject([
    { name: 'Ann', standing: 'request', unread: 1 },
  ]);
  await expect(bob.send(ann, 'hello')).rejects.toThrow(/Accept their request first/);
  await decide(ann, 'contact');
  await bob.send(ann, 'hello');
  await bob.expectHistory(ann, 'direction', ['in', 'out']);
});

test('what a blocked person sends is discarded, and does not delay them once unblocked', async () => {
  const { ann, post, texts, decide } = await bobOnline();
  await post(ann.text(1));
  await decide(ann, 'blocked');
  await post(ann.text(2));
  await decide(ann, 'contact');
  await post(ann.text(3));
  expect(await texts(ann)).toEqual(['1', '3']);
});

test('what was discarded during a block stays discarded when its author sends it again', async () => {
  const { bob, ann, post, texts, decide } = await bobOnline();
  await bob.call('contacts.add', { card: ann.me.card });
  await decide(ann, 'blocked');
  await post(ann.text(1, { id: 'first' }));
  await decide(ann, 'contact');
  await post(ann.text(1, { id: 'first', isRepeat: true }), ann.text(2, { isRepeat: true }));
  expect(await texts(ann)).toEqual(['2']);
});

test('worthless envelopes are discarded, and the good one behind them arrives', async () => {
  const { bob, ann, post, texts } = await bobOnline();
  const eve = correspondent('Eve', bob);
  await post(
    Buffer.from('garbage'),
    eve.text(1, {}, { from: ann.me.identityUrl, card: ann.me.card }),
    eve.text(1, {}, { card: ann.me.card }),
    eve.text(1, {}, { to: [ann.me.identityUrl] }),
    eve.text(1, {}, { conversation: 'elsewhere' }),
    eve.seal({ kind: 'from the future' }),
    eve.seal({ kind: 'receipt', state: 'delivered', ids: ['a'] }),
    ann.text(1, { text: 'genuine' }),
  );
  expect(await bob.call('contacts.list')).toMatchObject([{ name: 'Ann' }]);
  expect(await texts(ann)).toEqual(['genuine']);
  expect(bob.refusals().sort()).toEqual(
    [
      'the envelope is from a newer Furrow',
      'the letter belongs to an unknown conversation',
      'the letter is for someone else',
      'the letter is of a kind that this Furrow does not know',
      'the letter is signed by someone other than its sender',
    ].map((cause) => `Refused an envelope: ${cause}.`),
  );
});

test("a receipt counts only for its sender's conversation, and never moves a state back", async () => {
  const { bob, ann, post } = await bobOnline();
  const eve = correspondent('Eve', bob);
  for (const { me } of [ann, eve]) await bob.call('contacts.add', { card: me.card });
  await bob.send(ann, 'hello');
  await bob.expectHistory(ann, 'state', ['failed']);
  const ids = (await bob.history(ann)).map(({ id }) => id);
  await post(eve.seal({ kind: 'receipt', state: 'delivered', ids }));
  expect((await bob.history(ann))[0].state).toBe('failed');
  await post(
    ann.seal({ kind: 'receipt', state: 'read', ids }),
    ann.seal({ kind: 'receipt', state: 'delivered', ids }),
  );
  expect([(await bob.history(ann))[0].state, (await bob.call('status.get')).waiting]).toEqual([
    'read',
    0,
  ]);
});

test("neither a stranger nor a later card can take a contact's name", async () => {
  const { bob, ann, post } = await bobOnline();
  const [impostor, eve] = [correspondent('Ann', bob), correspondent('Eve', bob)];
  for (const { me } of [ann, eve]) await bob.call('contacts.add', { card: me.card });
  await post(
    impostor.text(1),
    eve.text(1, {}, { card: eve.cardWith({ revision: 2, name: 'Ann' }) }),
  );
  expect(await bob.call('contacts.find', { name: 'ann', prefer: ['contact'] })).toMatchObject({
    identityUrl: ann.me.identityUrl,
  });
});

test('strangers are limited in number and in bytes', async (context) => {
  takesLong(context);
  const { bob, ann, post, texts } = await bobOnline();
  const text = 'x'.repeat(65_536 - 256);
  await post(...Array.from({ length: 70 }, (_, index) => ann.text(index + 1, { text })));
  expect(await texts(ann)).toHaveLength(MAX_BYTES_PER_REQUEST / 65_536);
  await post(...Array.from({ length: MAX_REQUESTS + 5 }, () => correspondent('Spam', bob).text(1)));
  expect(await bob.call('contacts.list')).toHaveLength(MAX_REQUESTS);
});

test("a name that spells another person's URL does not stand for them", async () => {
  const { bob, ann, post } = await bobOnline();
  await post(ann.text(1), correspondent(ann.me.identityUrl, bob).text(1));
  expect(await bob.call('contacts.find', { name: ann.me.identityUrl, prefer: [] })).toMatchObject({
    name: 'Ann',
  });
});

test('someone who was blocked before their first message is not delayed once unblocked', async () => {
  const { bob, ann, post, texts, decide } = await bobOnline();
  await bob.call('contacts.add', { card: ann.me.card });
  await decide(ann, 'blocked');
  await post(ann.text(1));
  await decide(ann, 'contact');
  await post(ann.text(2));
  expect(await texts(ann)).toEqual(['2']);
});
