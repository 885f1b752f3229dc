/** Being a team, and the window. */
import { expect, test } from 'vitest';
import { PRODUCT_VERSION } from '../../../app/runtime/product.ts';
import { startBrowser } from '../../support/browser.ts';
import { annWith } from '../../support/daily.ts';
import { groupAt } from '../../support/in-process.ts';
import { png } from '../../support/pictures.ts';
import { eventually } from '../../support/scratch.ts';

test('names and pictures change, a look-alike is flagged, and an open group is joined', async (context) => {
  const {
    app,
    page,
    ann,
    others: [bob, cat],
  } = await annWith(context, ['Bob', 'Cat']);
  await app.press(/^Ann Available/);
  await app.press('Name and picture…');
  const choose = (name, buffer) =>
    page.locator('dialog [type=file]').setInputFiles({ name, buffer, mimeType: 'image/png' });
  await choose('bomb.png', png(20_000, 20_000));
  await app.see('bomb.png cannot be used');
  await choose('me.png', png(900, 600));
  await page.getByAltText('Your new picture').waitFor();
  await app.fill('Your name', 'bob');
  await app.press('Save');
  await app.see('A contact has a name like that');
  await page.locator('button.person', { hasText: 'Ann' }).waitFor();
  await app.fill('Your name', 'Ann Archer');
  await app.inspect('profile');
  await app.press('Save');
  await page.locator('button.person img').waitFor();
  await bob.expectAbout(ann, { name: 'Ann Archer', picture: expect.any(String) });
  await bob.call('profile.setPicture', { base64: png(64, 64, [200, 90, 40]).toString('base64') });
  await page.locator('.contact img').waitFor();

  await cat.call('profile.rename', { name: 'B\u043eb' });
  await app.press(/^Cat Has taken someone else’s name/);
  await app.see("looks like someone else's name");
  await app.inspect('look-alike');

  await app.press('Open groups');
  await app.see('No group is open yet');
  await app.press('Close');
  const settings = { topic: 'Where to eat', isOpen: true, sharesHistory: true };
  const { identityUrl } = await bob.call('groups.create', {
    id: 'g',
    name: 'Lunch',
    members: [],
    ...settings,
  });
  await bob.send(groupAt(identityUrl), 'Noodles today');
  await eventually(async () => expect(await cat.call('groups.browse')).toHaveLength(1));
  await app.press('Open groups');
  await app.see('Where to eat');
  await app.inspect('open-groups');
  await app.press('Join Lunch');
  await app.press('Open Lunch');
  await app.expectTexts(['Noodles today']);
  await app.see('via Bob');
  await app.see('You joined');
  await bob.expectAbout(groupAt(identityUrl), { note: 'Ann Archer joined the open group' });
});

test('the host invites several at once and is warned of a namesake, and the window has a theme, shortcuts and a version', async (context) => {
  const app = await (await startBrowser(context)).openApp();
  const { page } = app;
  await app.press(/^Host a team on this computer/);
  await app.fill('Your name', 'Ann');
  await app.fill('This computer’s address', '127.0.0.4');
  await app.press('Start hosting');
  await app.press('Invite');
  await app.fill('Their name', 'Ben\n\nCleo\n');
  await app.press('Create 2 invitations');
  await page.getByRole('listitem').nth(1).waitFor();
  await app.press('Copy all, with their names');
  expect(await app.clipboard()).toMatch(/^Ben\nfurrow:join\/\S+\n\nCleo\nfurrow:join\/\S+\n$/);
  await app.inspect('invitations');
  await app.press('Close');
  await app.press('Invite');
  await app.fill('Their name', 'cleo');
  await app.see('Cleo is invited already');
  await app.inspect('invited-twice');
  await app.press('Close');

  await page.keyboard.press('Control+/');
  await app.see('Go to the chat above or below');
  await app.inspect('shortcuts');
  await app.press('Close');
  await app.press('Settings');
  await app.see(`Furrow ${PRODUCT_VERSION}`);
  await page.getByLabel('Dark').click();
  await eventually(async () =>
    expect(
      await page
        .locator('body')
        .evaluate((body) => globalThis.getComputedStyle(body).backgroundColor),
    ).toBe('rgb(25, 28, 27)'),
  );
});
