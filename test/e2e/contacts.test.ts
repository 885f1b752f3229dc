import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { IDLE_AFTER_SECONDS } from '../../app/api/model/rules.ts';
import { startBrowser } from '../support/browser.ts';
import { exampleCards } from '../support/cards.ts';
import { startRelay } from '../support/in-process.ts';

test('colleagues are grouped by presence and filtered, and statuses go both ways', async (context) => {
  const { takeOver } = await startBrowser(context);
  const relay = await startRelay();
  await relay.join('Zoë');
  const bob = await (await relay.join('Bob')).goOnline();
  const ann = await takeOver(await relay.join('Ann'));
  await ann.expectList(['Online 1', 'Bob', 'Offline 1', 'Zoë']);
  await bob.call('preferences.set', { availability: 'busy', note: '<i>Writing</i>' });
  await ann.press(/^Bob.*Do not disturb.*<i>Writing<\/i>/);
  await ann.fill('Search people and messages', 'zoe');
  await ann.expectList(['Names 1', 'Zoë']);
  await ann.fill('Search people and messages', 'nobody');
  await ann.see('No name or message matches');
  await ann.inspect('no-results');

  const expectSeen = (fields) => bob.expectContacts([{ name: 'Ann', ...fields }, {}]);
  await ann.press(/^Ann Available/);
  await ann.fill('Status line', 'Lunch 🥪');
  await ann.page.getByLabel('Appear offline').check();
  await ann.inspect('status');
  await ann.press('Save');
  await expectSeen({ online: false });
  await ann.press(/^Ann Appear offline/);
  await ann.page.getByLabel('Available').check();
  await ann.press('Save');
  await expectSeen({ online: true, availability: 'available', note: 'Lunch 🥪' });

  await ann.page.clock.install();
  await ann.page.mouse.move(1, 1);
  await ann.page.clock.fastForward(IDLE_AFTER_SECONDS * 1000);
  await expectSeen({ availability: 'away' });
  await ann.page.keyboard.press('Shift');
  await expectSeen({ availability: 'available' });
});

test('a new key under a known name is flagged, and can be verified, renamed, blocked and removed', async (context) => {
  const { takeOver } = await startBrowser(context);
  const relay = await startRelay();
  const { alice } = await relay.pair();
  const ann = await takeOver(alice);
  const newBob = await (await relay.join('Bob')).goOnline();
  await ann.expectList(['Requests 1', 'Bob', 'Offline 1', 'Bob']);
  await ann.press(/^Bob New key/);
  await ann.see('A new key under a name that you know');
  await ann.inspect('namesake');
  await ann.press('Verify');
  await ann.see(
    (await newBob.call('contacts.details', { identityUrl: alice.me.identityUrl })).safetyNumber,
  );
  await ann.page.getByLabel('We compared the numbers').check();
  await ann.fill('Name', 'Bob (new laptop)');
  await ann.inspect('details');
  await ann.press('Save');
  await ann.press('Accept');
  await ann.page.getByRole('img', { name: 'Verified' }).waitFor();
  await ann.expectList(['Online 1', 'Bob (new laptop)', 'Offline 1', 'Bob']);

  await ann.press(/^Bob ?, Offline/);
  await ann.press('Contact details');
  await ann.press('Block');
  await ann.expectList(['Online 1', 'Bob (new laptop)', 'Blocked 1', 'Bob']);
  await ann.inspect('blocked');
  await ann.press('Contact details');
  await ann.press('Remove…');
  await ann.inspect('remove');
  await ann.press('Remove');
  await ann.expectList(['Online 1', 'Bob (new laptop)']);
});

test('someone who joins unlisted hands over a card, and is asked before being written to', async (context) => {
  const { openApp, takeOver } = await startBrowser(context);
  const relay = await startRelay();
  const ann = await takeOver(await relay.join('Ann'));
  const hermit = await openApp();
  await hermit.press(/^Join a team/);
  await hermit.fill('Invitation', (await relay.store.invite('Hermit')).invitation);
  await hermit.page.getByLabel('List me in the team directory').uncheck();
  await hermit.press('Join');
  await hermit.press(/^Ann/);
  await hermit.write('Psst');
  await ann.press(/^Hermit.*1 unread/);
  await ann.see('wants to be your contact');
  await ann.inspect('request');

  await hermit.press('Add contact');
  await hermit.press('My card');
  await hermit.press('Copy');
  await hermit.see('Copied');
  await hermit.inspect('my-card');
  await ann.press('Add contact');
  await ann.fill('Their contact card', await hermit.clipboard());
  await ann.inspect('add-contact');
  await ann.press('Add');
  await ann.expectList(['Online 1', 'Hermit']);
});

test('contacts go through a vCard file, whose damaged entry is named, into a list that renders only what shows', async (context) => {
  const { takeOver } = await startBrowser(context);
  const relay = await startRelay();
  const [first, second] = [
    await relay.join('Ann', {}, { isListed: false }),
    await relay.join('Bob', {}, { isListed: false }),
  ];
  const cards = exampleCards(relay, 150);
  for (const { line } of cards) await first.call('contacts.add', { card: line });
  const [ann, bob] = [await takeOver(first), await takeOver(second)];
  await ann.press('Settings');
  const [download] = await Promise.all([ann.page.waitForEvent('download'), ann.press('Export')]);
  const exported = Buffer.concat(await (await download.createReadStream()).toArray()).toString();

  const damaged = exported.replaceAll('\r\n ', '').replace(cards[3].line, 'furrow:card/cut');
  await bob.press('Settings');
  const [chooser] = await Promise.all([bob.page.waitForEvent('filechooser'), bob.press('Import…')]);
  await chooser.setFiles({
    name: 'team.vcf',
    mimeType: 'text/vcard',
    buffer: Buffer.from(`\ufeff${damaged}`, 'utf16le'),
  });
  await bob.see('Imported 149 contacts');
  await bob.see(/Colleague 3 This card is damaged/);
  await bob.inspect('settings');
  const polish = `BEGIN:VCARD\r\nFN:Łukasz\r\nX-FURROW-CARD:${cards[0].line}\r\nEND:VCARD\r\n`;
  await bob.page.locator('dialog [type=file]').setInputFiles({
    name: 'old.vcf',
    mimeType: 'text/vcard',
    buffer: iconv.encode(polish, 'windows-1250'),
  });
  await bob.see('“£ukasz”');
  await bob.page.getByLabel('Encoding').selectOption('Central European');
  await bob.see('“Łukasz”');
  await bob.inspect('encoding');
  await bob.press('Import with these letters');
  await bob.see('Imported 1 contact.');
  await bob.page.reload();
  await bob.see('Offline 149');
  expect(await bob.page.locator('.contact').count()).toBeLessThan(25);
});
