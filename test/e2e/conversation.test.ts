import { join } from 'node:path';
import { expect, test } from 'vitest';
import { PROFILE_SCHEMA } from '../../app/client/profile/schema.ts';
import { Database } from '../../app/storage/database.ts';
import { startBrowser } from '../support/browser.ts';
import { startRelay } from '../support/in-process.ts';
import { eventually } from '../support/scratch.ts';

const DAY_MS = 24 * 60 * 60 * 1000;
const numbered = (count, word) => Array.from({ length: count }, (_, index) => `${word} ${index}`);

/** Alice in the browser, once she has the given messages from Bob, who stays in this process. */
async function start(context, texts = [], prepare?) {
  const browser = await startBrowser(context);
  const { alice, bob } = await (await startRelay()).pair();
  await Promise.all([alice.goOnline(), bob.goOnline()]);
  await bob.send(alice, ...texts);
  await alice.expectContacts([{ unread: texts.length }]);
  await prepare?.(alice, bob);
  const app = await browser.takeOver(alice);
  return { ...browser, alice, bob, app, box: app.page.getByPlaceholder('Write a message') };
}

test('a conversation opens at its unread marker, between days, and only what was seen counts as read', async (context) => {
  const { app, alice, bob } = await start(
    context,
    ['old', 'older news', ...numbered(100, 'new')],
    async (reader, writer) => {
      await reader.call('messages.markRead', { conversation: writer.me.identityUrl, upTo: 2 });
      const database = await Database.open(join(reader.folder, 'profile.sqlite'), PROFILE_SCHEMA);
      await database.transaction((sql) =>
        sql.run(
          'UPDATE messages SET sent_at = sent_at - (3 - position) * ? WHERE position < 3',
          3 * DAY_MS,
        ),
      );
      await database.close();
    },
  );
  await app.press(/^Bob.*100 unread/);
  await app.expectInView('Unread messages');
  await app.expectInView('new 1');
  expect(await app.page.locator('.divider').allTextContents()).toEqual([
    expect.stringMatching(/day, /),
    expect.stringMatching(/day, /),
    'Today',
    'Unread messages',
  ]);
  await app.page.getByRole('button', { name: /^Bob.* [89]\d unread/ }).waitFor();
  await app.inspect('unread');

  await app.press('Go to the latest message');
  await app.expectInView('new 99');
  await bob.expectHistory(alice, 'state', Array(102).fill('read'));
  await bob.send(alice, ...numbered(20, 'live'));
  await app.expectInView('live 19');
  await app.page.keyboard.type('a long draft');
  for (let lines = 0; lines < 8; lines++) await app.page.keyboard.press('Shift+Enter');
  await bob.send(alice, 'above a tall composer');
  await app.expectInView('above a tall composer');
});

test('messages are replied to, copied and deleted, and only web addresses are links', async (context) => {
  const text =
    'See https://example.com/a_(b), file:///etc/passwd, javascript:alert(1), www.example.org or https://bank.example@evil.example';
  const { app, alice, bob } = await start(context, [
    text,
    'שלום hello עולם',
    '<img src=x onerror=alert(1)>',
  ]);
  await app.press(/^Bob/);
  await app.expectTexts([text, 'שלום hello עולם', '<img src=x onerror=alert(1)>']);
  const links = await app.page
    .getByRole('link')
    .evaluateAll((all) => all.map(({ href, target, rel }) => [href, target, rel]));
  expect(links).toEqual([['https://example.com/a_(b)', '_blank', 'noopener noreferrer']]);
  expect(
    await app.page
      .locator('.bubble p')
      .evaluateAll((all) => all.map((each) => each.matches(':dir(rtl)'))),
  ).toEqual([false, true, false]);

  await app.onMessage('hello', 'Copy');
  await eventually(async () => expect(await app.clipboard()).toBe('שלום hello עולם'));
  await app.onMessage('<img', 'Reply');
  const release = await app.hold('messages.send', 2);
  await app.write('What is this?');
  await app.write('No reply, though the first is not yet stored');
  await release();
  await bob.expectHistory(alice, 'quote', [
    null,
    null,
    null,
    expect.objectContaining({ position: 3 }),
    null,
  ]);
  await app.onMessage('hello', 'Reply');
  await app.inspect('reply');
  await app.press('Don’t reply');
  await app.onMessage('<img', 'Delete');
  await app.page.getByRole('dialog').getByRole('button', { name: 'Delete' }).click();
  await app.see('This message is not on this computer');
  await app.expectTexts([
    text,
    'שלום hello עולם',
    'What is this?',
    'No reply, though the first is not yet stored',
  ]);
});

test('Enter that confirms Japanese input sends nothing, Shift+Enter breaks the line, and a draft survives a kill', async (context) => {
  const { app, alice, bob, box, openApp } = await start(context);
  await app.see('Connected to');
  await app.press(/^Bob/);
  await box.focus();
  const devtools = await app.page.context().newCDPSession(app.page);
  await devtools.send('Input.imeSetComposition', {
    text: 'にほん',
    selectionStart: 3,
    selectionEnd: 3,
  });
  await devtools.send('Input.dispatchKeyEvent', {
    type: 'rawKeyDown',
    key: 'Enter',
    windowsVirtualKeyCode: 229,
  });
  await devtools.send('Input.insertText', { text: '日本' });
  await app.page.keyboard.press('Shift+Enter');
  await app.page.keyboard.type('two');
  await eventually(() => expect(bob.events.map(({ type }) => type)).toContain('typing'));
  await app.page.reload();
  await eventually(async () => expect(await box.inputValue()).toBe('日本\ntwo'));
  await app.server.stop('SIGKILL');

  const again = await openApp(app.profile);
  await again.press(/^Bob/);
  await eventually(async () =>
    expect(await again.page.getByPlaceholder('Write a message').inputValue()).toBe('日本\ntwo'),
  );
  await again.page.keyboard.press('Enter');
  await bob.expectHistory(alice, 'text', ['日本\ntwo']);
  await bob.call('messages.typing', { conversation: alice.me.identityUrl });
  await again.see('Typing…');

  await again.press('Settings');
  await again.page.getByLabel('Send read receipts').click();
  await again.page
    .getByLabel('Send read receipts')
    .and(again.page.locator(':not(:checked)'))
    .waitFor();
  await again.press('Close');
  await bob.send(alice, 'unreceipted');
  await again.expectTexts(['日本\ntwo', 'unreceipted']);
  await eventually(async () => expect(await again.page.locator('.badge').count()).toBe(0));
  await again.write('after any receipt');
  await bob.expectHistory(alice, 'state', Array(3).fill('delivered'));
});

test('by keyboard alone: search, jump to the hit, reply to it, and set a status', async (context) => {
  const { app, alice, bob } = await start(context, [
    ...numbered(200, 'before'),
    `${'a long preamble\n'.repeat(60)}明天在北京开会`,
    ...numbered(200, 'after'),
  ]);
  const { keyboard } = app.page;
  async function tabTo(selector, key = 'Tab') {
    for (let presses = 0; presses < 30; presses++) {
      if (await app.page.locator(selector).and(app.page.locator(':focus')).count()) return;
      await keyboard.press(key);
    }
    throw new Error(`${key} never reached ${selector}`);
  }
  await app.see('401');
  await keyboard.press('Control+k');
  await keyboard.insertText('北京');
  await app.page.locator('.hit mark').waitFor();
  await keyboard.press('Enter');
  await app.expectInView('北京');
  await app.inspect('search');

  await tabTo('[role=log]', 'Shift+Tab');
  await tabTo('article[aria-current=true]', 'ArrowUp');
  await tabTo('[aria-label=Reply]');
  await keyboard.press('Enter');
  await keyboard.type('See you there');
  await keyboard.press('Enter');
  await app.expectInView('See you there');
  await eventually(async () =>
    expect((await bob.history(alice)).at(-1).quote).toMatchObject({ position: 201 }),
  );

  await tabTo('button.person', 'Shift+Tab');
  await keyboard.press('Enter');
  await app.see('Your status');
  await keyboard.type('Travelling');
  await keyboard.press('Enter');
  await bob.expectContacts([{ note: 'Travelling' }]);
});
