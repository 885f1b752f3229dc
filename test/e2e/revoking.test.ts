/** Shutting out a device and a member, on the screens. */
import { test } from 'vitest';
import { REVOKED } from '../../app/api/model/rules.ts';
import { startBrowser } from '../support/browser.ts';
import { backUpProfile } from '../support/devices.ts';
import { linkDevice, openProfile, startRelay } from '../support/in-process.ts';
import { newProfileFolder } from '../support/keyed-profile.ts';

test('a new device is announced and revoked with what it added, and its backup then asks for consent', async (context) => {
  const { takeOver } = await startBrowser(context);
  const [first, bob] = await (await startRelay()).team(['Ann', 'Bob']);
  const laptop = await linkDevice(first);
  await linkDevice(laptop);
  const restore = await backUpProfile(laptop);
  const desk = await takeOver(first);
  await desk.see('A new device or backup has been added');
  await desk.inspect('new-device');
  await desk.press('Check');
  await desk.see('Backups since');
  await desk.inspect('devices-and-backups');
  await desk.page.getByRole('button', { name: 'Revoke' }).first().click();
  await desk.see('Also revoke what it has added');
  await desk.page.getByLabel('Erase its history').check();
  await desk.inspect('revoke-device');
  await desk.press('Revoke');
  await laptop.expectConnection({ problem: REVOKED });
  await laptop.expectContacts([]);

  const restored = await takeOver(await restore());
  await restored.press('Show its request');
  await restored.inspect('device-request');
  await desk.press('Approve a device');
  await desk.fill('Device request', await restored.page.getByLabel('Device request').inputValue());
  await desk.inspect('approve-device');
  await desk.press('Approve');
  await restored.see('Connected to');
  await restored.press('Close');
  await restored.press(/^Bob/);
  await restored.write('back');
  await bob.expectHistory(first, 'text', ['back']);
});

test("the host revokes a member's device and then removes the member, who is shown as having left", async (context) => {
  const host = await openProfile();
  host.me = await host.call('hosting.start', { name: 'Ann', address: '127.0.0.5' });
  await host.goOnline();
  const cy = await openProfile(await newProfileFolder());
  cy.me = await cy.call('profile.join', await host.call('hosting.invite', { name: 'Cy' }));
  await (await cy.goOnline()).send(host, 'hello');
  await host.expectHistory(cy, 'text', ['hello']);

  const ann = await (await startBrowser(context)).takeOver(host);
  await ann.press('Team');
  await ann.press('Devices of Cy');
  await ann.inspect('member-devices');
  await ann.press(/^Revoke /);
  await ann.inspect('revoke-members-device');
  await ann.press('Revoke');
  await ann.see('has no device left');
  await cy.expectConnection({ problem: REVOKED });
  await ann.press('Close');
  await ann.inspect('team-members');
  await ann.press('Remove Cy');
  await ann.press('Remove');
  await ann.see('Members (1)');
  await ann.press('Close');
  await ann.press(/^Cy/);
  await ann.see('Cy has left the team.');
  await ann.expectTexts(['hello']);
  await ann.inspect('has-left');
});
