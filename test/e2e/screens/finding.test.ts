/** Finding what is new. */
import { expect, test } from 'vitest';
import { FOR_GOOD } from '../../../app/api/model/rules.ts';
import { retract } from '../../support/amending.ts';
import { annWith, sendBytes, setAttention } from '../../support/daily.ts';
import { expectGroup } from '../../support/groups.ts';
import { startGroup } from '../../support/in-process.ts';
import { png } from '../../support/pictures.ts';
import { eventually } from '../../support/scratch.ts';

const TALL = png(300, 400);

test('a line above pictures is shown first, and nothing counts as read before it is seen', async (context) => {
  const sendAll = async (bob, ann, line) => {
    await bob.send(ann, line);
    for (const name of ['a.png', 'b.png', 'c.png']) await sendBytes(bob, ann, name, TALL);
  };
  const {
    app,
    page,
    ann,
    others: [bob],
  } = await annWith(context, ['Bob'], async (reader, writer) => {
    await sendAll(writer, reader, 'Do not publish these');
    await reader.expectContacts([{ unread: 4 }]);
  });
  await app.press(/^Bob/);
  await page.getByAltText('Preview of c.png').waitFor({ state: 'attached' });
  await app.expectInView('Do not publish these');
  await bob.expectHistory(ann, 'state', ['read', 'read', 'delivered', 'delivered']);
  await page.getByRole('log').hover();
  await page.mouse.wheel(0, 2000);
  await bob.expectHistory(ann, 'state', Array(4).fill('read'));

  await setAttention(page, false);
  await sendAll(bob, ann, 'Nor these');
  await page.getByRole('button', { name: /^Bob.*4 unread/ }).waitFor();
  await app.press(/^4 unread/);
  await app.expectInView('Nor these');
  expect((await bob.history(ann)).slice(4).map(({ state }) => state)).not.toContain('read');
  await setAttention(page, true);
  await eventually(async () => expect((await bob.history(ann))[4].state).toBe('read'));

  await app.press('Go to the latest message');
  await bob.expectHistory(ann, 'state', Array(8).fill('read'));
  await setAttention(page, false);
  await sendAll(bob, ann, 'Pushed out of view');
  await page.getByRole('button', { name: /^4 unread/ }).waitFor();
  await setAttention(page, true);
  await app.inspect('unread-above');
  await app.press('Mark as read');
  await bob.expectHistory(ann, 'state', Array(12).fill('read'));
});

test('chats are in order of activity, and are pinned, muted, archived, marked, filtered and walked through', async (context) => {
  const {
    app,
    page,
    ann,
    others: [bob, cat],
    expectTyped,
  } = await annWith(context, ['Bob', 'Cat'], async (own, other) => {
    for (const name of ['Project 10', 'Project 2'])
      await own.send(await startGroup(own, name, [other]), 'Started');
  });
  const expectOpen = (name) => page.getByRole('heading', { name, exact: true }).waitFor();
  await cat.send(ann, `שלום ${'Bo! '.repeat(20)}\nA second line in English`);
  await app.expectList(['Recent 3', 'Cat', 'Project 2', 'Project 10']);
  const startShows = await page
    .locator('.preview > bdi')
    .first()
    .evaluate((preview) => {
      const range = new globalThis.Range();
      range.setStart(preview.firstChild, 0);
      range.setEnd(preview.firstChild, 'שלום Bo!'.length);
      const [start, row] = [range, preview.parentElement].map((each) =>
        each.getBoundingClientRect(),
      );
      return (
        start.left >= row.left - 1 && start.right <= row.right + 1 && start.top < row.bottom - 5
      );
    });
  expect(startShows).toBe(true);
  await app.press('People');
  await app.expectList(['Online 2', 'Bob', 'Cat', 'Groups 2', 'Project 2', 'Project 10']);
  await app.inspect('people');
  await app.press(/^Chats/);

  await page.getByRole('button', { name: /^Project 10/ }).focus();
  await page.keyboard.press('Shift+F10');
  await page.getByRole('menuitem', { name: 'Pin' }).waitFor();
  await app.inspect('chat-menu');
  await page.keyboard.press('Enter');
  await app.expectList(['Pinned 1', 'Project 10', 'Recent 2', 'Cat', 'Project 2']);
  for (const [key, name] of [
    ['Down', 'Project 10'],
    ['Up', 'Project 2'],
  ]) {
    await page.keyboard.press(`Alt+Arrow${key}`);
    await expectOpen(name);
  }
  await app.choose('Archive');
  await app.expectList(['Pinned 1', 'Project 10', 'Recent 1', 'Cat']);
  await app.press('Archived chats');
  await app.expectList(['Archived 1', 'Project 2']);
  await app.choose('Mark as unread');
  await app.press('Unread chats');
  await app.expectList(['Unread 2', 'Cat', 'Project 2']);
  await app.press(/^Chats/);

  await page.keyboard.press('Control+k');
  await page.keyboard.type('bo');
  await page.keyboard.press('Enter');
  await expectOpen('Bob');
  await app.expectList(['Pinned 1', 'Project 10', 'Recent 1', 'Cat']);
  await app.choose('Mute for an hour');
  await bob.send(ann, 'Quietly');
  await page.getByRole('button', { name: /^Bob Muted/ }).waitFor();
  await app.inspect('chats');

  await app.onMessage('Quietly', 'Reply');
  await page.getByPlaceholder('Write a message').fill('Half a thought');
  await page.reload();
  await expectOpen('Bob');
  await expectTyped('Half a thought');
  await page.locator('.composer .quote', { hasText: 'Quietly' }).waitFor();
  await app.server.stop();
  await app.see('Furrow has stopped');
  app.profile.start(['ui', '--no-open']);
  await expectTyped('Half a thought');
  await bob.send(ann, 'After the restart');
  await app.expectTexts(['Quietly', 'After the restart']);
});

test('the browser notifies, through a mute only of a mention, and marks its icon', async (context) => {
  const {
    app,
    page,
    ann,
    others: [bob],
    prepared: group,
  } = await annWith(context, ['Bob'], async (own, other) => {
    const made = await startGroup(own, 'Ops', [other]);
    await own.call('contacts.arrange', { conversation: made.me.identityUrl, mutedUntil: FOR_GOOD });
    await expectGroup([other], made, { size: 2 });
    return made;
  });
  const heard = await page.evaluateHandle(() => {
    const all = { shown: [], closed: 0, tones: 0 };
    globalThis.Notification = class extends EventTarget {
      static permission = 'granted';
      constructor(title, { body }) {
        super();
        all.shown.push(`${title}: ${body}`);
        globalThis.clickLast = () => this.dispatchEvent(new Event('click'));
      }
      close = () => all.closed++;
    };
    globalThis.OscillatorNode.prototype.start = () => all.tones++;
    globalThis.OscillatorNode.prototype.stop = () => undefined;
    return all;
  });
  const expectHeard = (fields) =>
    eventually(async () => expect(await heard.jsonValue()).toMatchObject(fields));
  const icon = () => page.locator('link[rel=icon]').getAttribute('href');
  expect(await icon()).not.toContain('circle');
  await app.press(/^Chats/);
  await setAttention(page, false);

  await bob.send(group, 'For nobody');
  await bob.send(ann, 'A mistake');
  await expectHeard({ shown: ['Bob: A mistake'], tones: 2 });
  expect(await icon()).toContain('circle');
  await retract(bob, ann, 'A mistake');
  await expectHeard({ closed: 1 });
  await bob.send(group, 'Over to you, @Ann', 'And more for nobody');
  await expectHeard({ shown: ['Bob: A mistake', 'Ops: Bob: Over to you, @Ann'] });
  await page.evaluate(() => globalThis.clickLast());
  await page.locator('.mention[data-me=true]').waitFor();

  await app.press('Settings');
  for (const [label, state] of [
    ['Play a sound', ':not(:checked)'],
    ['Hide who wrote', ':checked'],
  ]) {
    await page.getByLabel(label).click();
    await page.getByLabel(label).and(page.locator(state)).waitFor();
  }
  await bob.send(ann, 'A secret');
  await expectHeard({
    shown: [expect.anything(), expect.anything(), 'Furrow: New message'],
    tones: 4,
  });
});

test('a chat is searched by word and sender, and lists its files, also in a narrow window', async (context) => {
  const { app, page } = await annWith(context, ['Bob'], async (ann, bob) => {
    await ann.send(await startGroup(ann, 'Travel', [bob]), 'Łódź elsewhere');
    await ann.send(bob, 'Is it Łódź?');
    await bob.send(ann, 'Yes, Łódź');
    await sendBytes(bob, ann, 'tickets.pdf', 'PDF');
    await ann.expectAbout(bob, { unread: 2 });
  });
  const expectHits = (texts) =>
    eventually(async () =>
      expect(await page.locator('dialog .preview').allTextContents()).toEqual(texts),
    );
  await page.setViewportSize({ width: 360, height: 640 });
  await app.press(/^Bob/);
  await page.getByRole('navigation').waitFor({ state: 'hidden' });
  await page.keyboard.press('Control+Shift+F');
  await app.fill('Words', 'lodz');
  await expectHits(['Yes, Łódź', 'You: Is it Łódź?']);
  await page.getByLabel('From').selectOption('You');
  await expectHits(['You: Is it Łódź?']);
  await app.inspect('search-chat');
  await page.getByLabel('Words').press('Enter');
  await page.locator('article[aria-current=true] mark', { hasText: 'Łódź' }).waitFor();
  await app.choose('Files');
  await expectHits(['tickets.pdf · 3 bytes']);
  await app.press('Close');
  await app.press('Back to the list');
  await app.expectList(['Recent 2', 'Bob', 'Travel']);
});
