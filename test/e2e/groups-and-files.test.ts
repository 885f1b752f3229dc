import { readFileSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { CONSENT_ABOVE_BYTES } from '../../app/api/model/rules.ts';
import { startBrowser } from '../support/browser.ts';
import { digestOf, expectFile, expectReceived, randomFile, sendFile } from '../support/files.ts';
import { startRelay } from '../support/in-process.ts';
import { eventually } from '../support/scratch.ts';

const ICON = join(import.meta.dirname, '../../resources/icon.png');

test('a group is made, written in, followed member by member, changed and left', async (context) => {
  const { takeOver } = await startBrowser(context);
  const relay = await startRelay();
  const [bob] = await relay.team(['Bob']);
  for (const name of ['Cat', 'Dan']) await relay.join(name);
  const ann = await takeOver(await relay.join('Ann'));
  await ann.see('Dan');
  await ann.press('New group');
  await ann.fill('Name', 'Night shift');
  for (const name of ['Bob', 'Cat']) await ann.page.getByRole('checkbox', { name }).check();
  await ann.inspect('new-group');
  await ann.press('Create');
  await ann.write('Who has the pager?');
  const group = await eventually(async () => ({
    me: (await bob.call('groups.list'))[0] ?? expect.fail('no group yet'),
  }));
  await bob.expectHistory(group, 'text', ['Who has the pager?']);
  await bob.send(group, 'I do');
  await ann.expectTexts(['Who has the pager?', 'I do']);
  await ann.inspect('group');
  await ann.onMessage('Who has the pager?', 'Who has it');
  await eventually(async () =>
    expect(await ann.page.locator('dialog li').allInnerTexts()).toEqual([
      expect.stringMatching(/Bob\s+Delivered/),
      expect.stringMatching(/Cat\s+Sent/),
    ]),
  );
  await ann.inspect('who-has-it');
  await ann.press('Close');

  await ann.press('Group details');
  await ann.press('Add people…');
  await ann.page.getByRole('checkbox', { name: 'Dan' }).check();
  await ann.press('Add');
  await ann.see('You and 3 more');
  await ann.inspect('group-details');
  await ann.press('Remove Cat');
  await ann.press('Remove');
  await ann.see('You and 2 more');
  await ann.fill('Name', 'Nights');
  await ann.press('Save');
  await bob.expectAbout(group, { name: 'Nights', group: { size: 3 } });
  await ann.press('Group details');
  await ann.press('Leave…');
  await ann.press('Leave');
  await ann.see('You are no longer in this group');
  await ann.inspect('group-left');
  await bob.expectAbout(group, { note: 'Ann left' });
});

test('files are picked, pasted and dropped, shown, saved, and declined, with a contact of another team', async (context) => {
  const { takeOver } = await startBrowser(context);
  const [own, [bob]] = [
    await (await startRelay()).join('Ann'),
    await (await startRelay({}, 'localhost')).team(['Bob'], { allowsDirectLinks: true }),
  ];
  await Promise.all([
    own.call('contacts.add', { card: bob.me.card }),
    bob.call('contacts.add', { card: own.me.card }),
  ]);
  const ann = await takeOver(own);
  await ann.press(/^Bob ?, Online/);
  await ann.see('Via relay');

  const picked = randomFile(2_500_000, 'report.pdf');
  await ann.page.locator('.composer [type=file]').setInputFiles(picked);
  const dataTransfer = (name, bytes) =>
    ann.page.evaluateHandle(
      ([called, content]) => {
        const transfer = new globalThis.DataTransfer();
        transfer.items.add(new File([new Uint8Array(content)], called));
        return transfer;
      },
      [name, [...bytes]],
    );
  await ann.page
    .locator('body')
    .dispatchEvent('drop', { dataTransfer: await dataTransfer('empty.txt', []) });
  await ann.page
    .getByPlaceholder('Write a message')
    .evaluate(
      (box, clipboardData) =>
        box.dispatchEvent(new globalThis.ClipboardEvent('paste', { clipboardData, bubbles: true })),
      await dataTransfer('image.png', readFileSync(ICON)),
    );
  await ann.see('image.png');
  await ann.inspect('attachments');
  await ann.press('Send');
  await bob.expectHistory(own, 'text', ['report.pdf', 'empty.txt', 'image.png']);
  const [report, , image] = await bob.history(own);
  await expectReceived(bob, report.file.id, picked);
  await expectReceived(bob, image.file.id, ICON);
  await ann.page.getByText('Direct', { exact: true }).waitFor();

  const large = randomFile(0);
  truncateSync(large, CONSENT_ABOVE_BYTES + 1);
  await sendFile(bob, own, ICON, 'logo.png');
  const offer = await sendFile(bob, own, large, 'disk.img');
  await eventually(async () =>
    expect(
      await ann.page
        .getByAltText('Preview of logo.png')
        .evaluate(({ naturalWidth }) => naturalWidth),
    ).toBeGreaterThan(0),
  );
  await ann.see('134 MB · Not downloaded');
  await ann.inspect('files');
  await ann.press('Save to Downloads');
  await ann.see('Saved as');
  expect(digestOf(join(ann.downloads, 'logo.png'))).toBe(digestOf(ICON));
  await ann.press('Decline');
  await expectFile(bob, offer, { problem: 'They declined or cancelled it.' });

  await ann.press('Settings');
  await ann.page.getByLabel('Connect directly to contacts').click();
  await ann.press('Close');
  await ann.see('Via relay');
});

test('a second device is linked and revoked, and a third is restored from a backup', async (context) => {
  const { takeOver, openApp } = await startBrowser(context);
  const { alice, bob } = await (await startRelay()).pair();
  const [desk, laptop] = [await takeOver(alice), await openApp()];
  await desk.see('Connected to');
  await desk.press('Settings');
  // The code must outlast a list of devices that comes after it.
  const release = await desk.hold('devices.all', 1);
  await desk.press('Devices…');
  await desk.press('Link a device');
  await desk.page.getByLabel('Link code').waitFor();
  await release();
  await desk.inspect('link-code');
  const code = await desk.page.getByLabel('Link code').inputValue();
  await laptop.press(/^I already use Furrow/);
  await laptop.fill('Link code', code);
  await laptop.inspect('link');
  await laptop.press('Link');
  await desk.page.getByRole('button', { name: 'Revoke' }).waitFor();
  await laptop.press(/^Bob/);
  await laptop.write('from the laptop');
  await bob.goOnline();
  await bob.expectHistory(alice, 'text', ['from the laptop']);
  await desk.inspect('devices');
  await desk.press('Revoke');
  await desk.press('Revoke');
  await laptop.see('This device was removed');
  await Promise.all([laptop.page.close(), laptop.server.stop()]);

  await desk.press('Close');
  await desk.press('Chats');
  await desk.see('You: from the laptop');
  await desk.press('Settings');
  await desk.press('Back up…');
  for (const label of ['Passphrase', 'Passphrase again'])
    await desk.fill(label, 'a long passphrase');
  await desk.inspect('backup');
  await desk.press('Save backup');
  const path = /^Saved as (.*)\.$/.exec(await desk.page.getByText('Saved as').innerText())[1];
  const third = await openApp();
  await third.press(/^I already use Furrow/);
  await third.page.getByLabel('Restore a backup').check();
  await third.page.getByLabel('Backup file').setInputFiles(path);
  await third.fill('Passphrase', 'a wrong passphrase');
  await third.press('Restore');
  await third.see('The passphrase is wrong');
  await third.inspect('restore');
  await third.fill('Passphrase', 'a long passphrase');
  await third.press('Restore');
  await third.press(/^Bob.*from the laptop/);
  await third.write('restored');
  await bob.expectHistory(alice, 'text', ['from the laptop', 'restored']);
});
