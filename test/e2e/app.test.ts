import { expect, test } from 'vitest';
import { startBrowser } from '../support/browser.ts';
import { startTeam } from '../support/processes.ts';
import { eventually } from '../support/scratch.ts';

const presenceIn = ({ page }, words) =>
  page.getByRole('main').getByText(words, { exact: true }).waitFor();

test('one person hosts and invites, another joins, and they see each other and talk', async (context) => {
  const { openApp } = await startBrowser(context);
  const [ann, ben] = [await openApp(), await openApp()];
  await ann.see('Welcome to Furrow');
  await ann.inspect('first-run');
  await ann.press(/^Host a team on this computer/);
  await ann.fill('Your name', 'Ann Archer');
  await ann.fill('This computer’s address', '127.0.0.3');
  await ann.inspect('host');
  await ann.press('Start hosting');
  await ann.see('Connected to the relay on this computer');
  await ann.inspect('no-contacts');
  await ann.press('Invite');
  await ann.fill('Their name', 'Ben');
  await ann.press('Create invitation');
  await ann.press('Copy');
  await ann.inspect('invitation');
  const invitation = await ann.clipboard();
  await ann.page.keyboard.press('Escape');

  await ben.press(/^Join a team/);
  await ben.fill('Invitation', invitation.slice(0, -10));
  await ben.press('Join');
  await ben.see('This invitation is damaged');
  await ben.inspect('join');
  await ben.fill('Invitation', invitation);
  await ben.press('Join');
  await ann.press(/^Ben/);
  await presenceIn(ann, 'Online');
  await ann.inspect('no-messages');
  await ann.write('Hello Ben, welcome aboard 🎉');
  await ann.see('Delivered');

  await ben.press(/^Ann Archer.*1 unread/);
  await presenceIn(ben, 'Online');
  await ben.write('<img src=x onerror=alert(1)>');
  await ben.write('שלום hello עולם');
  await ann.expectTexts([
    'Hello Ben, welcome aboard 🎉',
    '<img src=x onerror=alert(1)>',
    'שלום hello עולם',
  ]);

  await ben.server.stop('SIGKILL');
  await presenceIn(ann, /^Offline · last seen/);
  await ben.see('Furrow has stopped');
  await ben.inspect('stopped');
  await ann.write('Read this when you are back.');
  await presenceIn(ann, 'Sent');
  await ann.inspect('conversation');

  await ann.server.stop();
  const again = await openApp(ann.profile);
  await again.see('Connected to the relay on this computer');
  await again.press('Invite');
  await again.fill('Their name', 'Cleo');
  await again.press('Create invitation');
  await again.see('It lets one person join');
  await again.press('Close');
  await again.press('Team');
  await again.see('the whole team is offline');
  await again.see(/Port \d+ is open/);
  await eventually(async () =>
    expect(await again.page.locator('.entry').allTextContents()).toEqual([
      'Ann ArcherYou',
      expect.stringMatching(/^BenJoined, seen/),
      expect.stringMatching(/^CleoInvited, until/),
    ]),
  );
  await again.inspect('team');

  await again.press('Lock Ben');
  const lockedOut = await openApp(ben.profile);
  await lockedOut.see('Your account is locked');
  await lockedOut.inspect('locked');
  await again.press('Unlock Ben');
  await again.see(/^Joined, seen/);
  for (const [button, verb] of [
    ['Remove Ben', 'Remove'],
    ['Revoke the invitation of Cleo', 'Revoke'],
  ]) {
    await again.press(button);
    await again.inspect('remove-member');
    await again.press(verb);
  }
  await again.see('Members (1)');
});

test('the trial talks to Echo, keeps a message that is too long, and ends at the first screen', async (context) => {
  const you = await (await startBrowser(context)).openApp();
  await you.press(/^Try it alone/);
  await you.see('I am a second Furrow');
  await you.write('ping');
  await you.expectTexts([expect.any(String), 'ping', 'ping']);
  await you.inspect('trial');
  await you.write('x '.repeat(32_769));
  await you.see('the limit is 65536');
  expect(await you.page.getByPlaceholder('Write a message').inputValue()).toHaveLength(65_538);
  await you.press('End the trial');
  await you.see('Welcome to Furrow');
});

test('what is written offline waits in the outbox, and the command line works beside the app', async (context) => {
  const { openApp } = await startBrowser(context);
  const team = await startTeam();
  const { alice, bob } = await team.pair();
  const app = await openApp(alice);
  await alice.succeed(['send', 'Bob', '-'], {
    input: Array.from({ length: 150 }, (_, index) => index).join('\n'),
  });
  await app.press(/^Bob/);
  await app.page.getByRole('log').getByText('149', { exact: true }).waitFor();
  await eventually(async () => {
    await app.page.getByRole('log').evaluate((log) => log.scrollTo(0, 0));
    expect(await app.page.locator('.bubble p').first().textContent()).toBe('0');
  });
  expect(await app.page.locator('.bubble').count()).toBeLessThan(40);

  await team.relay.stop();
  await app.see('the connection was refused');
  await app.write('Sent by mistake');
  await app.write('Written while offline');
  await app.see('2 messages waiting');
  await app.inspect('offline');
  await app.press('2 messages waiting');
  await app.page.getByRole('dialog').getByText('Written while offline').waitFor();
  await app.see(/not connected to the relay. Next try in \d+ s/);
  await app.inspect('outbox');
  await app.page.getByRole('button', { name: 'Cancel' }).first().click();
  await app.see('1 message waiting');
  await eventually(async () => expect(await app.page.getByText('Sent by mistake').count()).toBe(0));
  await app.press('Retry');
  await team.serve();
  await app.see('Nothing is waiting');
  const listener = await bob.listen();
  await eventually(() =>
    expect(listener.events('message')[150]?.text).toBe('Written while offline'),
  );
});
