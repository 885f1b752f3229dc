/** Writing, and what is done with a message afterwards. */
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { edit, react } from '../../support/amending.ts';
import { annWith, expectGone, sendBytes } from '../../support/daily.ts';
import { expectGroup } from '../../support/groups.ts';
import { startGroup } from '../../support/in-process.ts';
import { JPEG, png, POSITION, withExif } from '../../support/pictures.ts';
import { eventually } from '../../support/scratch.ts';

test('messages are formatted, edited, reacted to, forwarded and deleted for everyone', async (context) => {
  const {
    app,
    page,
    ann,
    others: [bob],
    box,
    relay,
    expectTyped,
  } = await annWith(context, ['Bob']);
  await app.press('Notes to self');
  await app.write('Buy milk');
  await app.expectTexts(['Buy milk']);
  await app.press(/^Bob/);
  const source =
    '**Ship** _today_, not ~~Friday~~: `make_all`\n- one\n- two\n> said\n```sh\nrm *.o\n```';
  await bob.send(ann, source);
  await page.locator('.formatted pre').waitFor();
  expect(
    await page
      .locator('.formatted :is(strong, em, s, code, li, blockquote, pre)')
      .allTextContents(),
  ).toEqual(['Ship', 'today', 'Friday', 'make_all', 'one', 'two', 'said', 'rm *.o']);
  await app.press('Copy code');
  await eventually(async () => expect(await app.clipboard()).toBe('rm *.o'));
  await app.onMessage('Ship', 'Copy');
  await eventually(async () => expect(await app.clipboard()).toBe(source));

  expect(await page.locator('script[src^=parts]').count()).toBe(0);
  await app.onMessage('Ship', 'React');
  await page.getByRole('button', { name: 'thumbs up' }).waitFor();
  await app.inspect('emoji-picker');
  await app.press('thumbs up');
  await box.and(page.locator(':focus')).waitFor();
  await eventually(async () =>
    expect((await bob.history(ann))[0].reactions).toEqual([
      { emoji: '👍', from: ['Ann'], isMine: false },
    ]),
  );
  await react(bob, ann, source, '👍');
  await app.press('👍 2: You, Bob');
  await page.getByRole('button', { name: '👍 1: Bob' }).waitFor();

  await box.fill('At nine ');
  await app.press('Insert an emoji');
  await page.getByLabel('Find an emoji').fill('fire');
  await page.keyboard.press('Enter');
  await expectTyped('At nine 🔥');
  await page.keyboard.press('Enter');
  await bob.expectHistory(ann, 'text', [source, 'At nine 🔥']);
  await page.keyboard.press('ArrowUp');
  await expectTyped('At nine 🔥');
  await app.inspect('editing');
  await app.write('At ten');
  await bob.expectHistory(ann, 'text', [source, 'At ten']);
  await app.see('edited');

  await app.onMessage('Ship', 'Reply');
  await edit(bob, ann, source, 'Hold it');
  await page.locator('.composer .quote', { hasText: 'Hold it' }).waitFor();
  await app.write('Holding');
  await bob.expectHistory(ann, 'text', ['Hold it', 'At ten', 'Holding']);
  await edit(bob, ann, 'Hold it', 'Go on');
  await page.locator('.bubble .quote', { hasText: 'Go on' }).waitFor();

  await app.onMessage('Go on', 'Forward');
  await page.getByRole('checkbox', { name: 'Notes to self' }).check();
  await app.inspect('forward');
  await page.getByRole('dialog').getByRole('button', { name: 'Forward' }).click();
  await app.onMessage('At ten', 'Delete');
  await app.inspect('delete');
  await page.getByRole('dialog').getByRole('button', { name: 'Delete' }).click();
  await bob.expectHistory(ann, 'text', ['Go on', 'Holding']);
  await relay.stop();
  await app.see('Offline.');
  await app.onMessage('Holding', 'Edit');
  await app.write('Held');
  await page.locator('.bubble', { hasText: /Held.*Waiting/ }).waitFor();
  await app.press('Notes to self');
  await app.expectTexts(['Buy milk', 'Go on']);
  await app.see('Forwarded');
  await app.inspect('notes');
});

test('a draft keeps its files and its reply, warns before it is lost, and an error goes with its cause', async (context) => {
  const {
    app,
    page,
    ann,
    others: [bob],
    box,
    expectTyped,
  } = await annWith(context, ['Bob', 'Cat']);
  await app.press(/^Bob/);
  await bob.send(ann, 'Send the plan');
  await app.attach(['plan.txt', Buffer.from('plan')]);
  await app.onMessage('Send the plan', 'Reply');
  await box.fill('Here');
  await app.press(/^Cat/);
  await expectTyped('');
  await app.press(/^Bob/);
  await expectTyped('Here');
  await app.see('plan.txt');

  const release = await app.hold('uploads.write', 1);
  await app.write('');
  await page.getByLabel('Preparing').waitFor();
  const asked = page.waitForEvent('dialog');
  await page.evaluate(() => void setTimeout(() => globalThis.location.reload()));
  expect((await asked).type()).toBe('beforeunload');
  await (await asked).dismiss();
  await release();
  await bob.expectHistory(ann, 'quote', [null, expect.objectContaining({ text: 'Send the plan' })]);
  await expectGone(page.locator('.composer .quote'));

  await app.write('x '.repeat(35_000));
  await app.see('the limit is 65536');
  await box.fill('');
  await expectGone(page.getByRole('alert'));
  await app.press('Add contact');
  await app.fill('Their contact card', 'no card');
  await app.press('Add');
  await page.getByRole('alert').waitFor();
  await app.fill('Their contact card', bob.me.card);
  await expectGone(page.getByRole('alert'));
});

/** A tenth of a second of silence. */
const WAV = Buffer.concat([
  Buffer.from(
    '524946464403000057415645666d74201000000001000100401f0000401f0000010008006461746120030000',
    'hex',
  ),
  Buffer.alloc(800, 128),
]);

test('pictures lose their position, open in a viewer, and sound plays, while nothing hostile is drawn', async (context) => {
  const {
    app,
    page,
    ann,
    others: [bob],
  } = await annWith(context, ['Bob']);
  await app.press(/^Bob/);
  const photo = withExif(JPEG);
  const received = (index) =>
    eventually(async () => readFileSync((await bob.history(ann))[index].file.path));
  await app.attach(['holiday.jpg', photo]);
  await page.getByAltText('Thumbnail of holiday.jpg').waitFor();
  await app.inspect('thumbnails');
  await app.press('Send');
  expect((await received(0)).includes(POSITION)).toBe(false);
  await eventually(async () =>
    expect(
      await page
        .getByAltText('Preview of holiday.jpg')
        .evaluate((each) => [each.naturalWidth, each.naturalHeight]),
    ).toEqual([8, 16]),
  );
  await app.attach(['original.jpg', photo]);
  await page.getByLabel('Send originals').check();
  await app.press('Send');
  expect(await received(1)).toEqual(photo);

  await sendBytes(bob, ann, 'wide.png', png(1200, 500));
  await page.getByAltText('Preview of wide.png').click();
  await app.see('3 of 3');
  await bob.send(ann, 'Behind the viewer');
  await app.inspect('viewer');
  expect((await bob.history(ann)).at(-1).state).not.toBe('read');
  const stage = page.getByRole('group', { name: 'Picture' });
  await page.keyboard.press('+');
  await eventually(async () =>
    expect(await stage.evaluate(({ scrollLeft }) => scrollLeft)).toBeGreaterThan(0),
  );
  await app.press('Previous picture');
  await page.keyboard.press('ArrowLeft');
  await stage.getByAltText('holiday.jpg').waitFor();
  await page.keyboard.press('Escape');
  await eventually(async () => expect((await bob.history(ann)).at(-1).state).toBe('read'));

  await sendBytes(bob, ann, 'note.wav', WAV);
  await app.press('Play note.wav');
  await eventually(async () =>
    expect(await page.locator('audio').evaluate(({ ended }) => ended)).toBe(true),
  );
  const bomb = png(20_000, 20_000);
  await sendBytes(bob, ann, 'bomb.png', bomb);
  await app.see('damaged or too large to show');
  await app.inspect('media');
  await app.attach(['own-bomb.png', bomb], ['fine.png', png(9, 9)]);
  await page.getByAltText('Thumbnail of fine.png').waitFor();
  expect(await page.locator('.attachments img').count()).toBe(1);
  await bob.send(ann, `${'> **_~~a~~_** '.repeat(4600)}the end`);
  await app.see('the end');
  expect(await page.locator('.formatted *').count()).toBeLessThan(10);
});

test('a group has mentions by identity, typing and readers, and saves only what was edited', async (context) => {
  const {
    app,
    page,
    others: [bob, cat],
    prepared: group,
    box,
    expectTyped,
  } = await annWith(context, ['Bob', 'Cat'], async (ann, ...members) => {
    const made = await startGroup(ann, 'Ops', members);
    await ann.call('contacts.rename', { identityUrl: members[1].me.identityUrl, name: 'The boss' });
    await expectGroup(members, made, { size: 3 });
    return made;
  });
  const conversation = group.me.identityUrl;
  await app.press(/^Ops/);
  await box.pressSequentially('Ask @');
  await page.getByRole('option', { name: 'The boss' }).waitFor();
  await app.inspect('mentions');
  await page.keyboard.press('ArrowDown');
  await page.keyboard.press('Enter');
  await expectTyped('Ask @Cat ');
  await page.keyboard.press('Enter');
  await app.expectTexts(['Ask @The boss ']);
  await cat.expectHistory(group, 'mentionsMe', [true]);
  await bob.expectHistory(group, 'mentionsMe', [undefined]);

  await bob.call('messages.typing', { conversation });
  await app.see('Bob is typing…');
  await bob.call('messages.markRead', { conversation, upTo: 100 });
  await app.see('Read by Bob');
  await cat.call('messages.markRead', { conversation, upTo: 100 });
  await app.see('Read by everyone');
  await app.onMessage('Ask', 'Who has it');
  await eventually(async () =>
    expect(await page.locator('dialog li').allInnerTexts()).toEqual(
      Array(2).fill(expect.stringMatching(/Read$/)),
    ),
  );
  await app.press('Close');

  await app.press('Group details');
  await app.fill('Topic', 'The pager');
  await group.change(bob, { name: 'Nights' });
  await eventually(async () =>
    expect(await page.getByLabel('Name', { exact: true }).inputValue()).toBe('Nights'),
  );
  await app.press('Save');
  await cat.expectAbout(group, { name: 'Nights', group: { topic: 'The pager' } });
});
