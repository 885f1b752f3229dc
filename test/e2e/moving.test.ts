/** Relays and people that move, as real processes and in a real browser. */
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startBrowser } from '../support/browser.ts';
import { startRelay } from '../support/in-process.ts';
import { freePorts } from '../support/moving.ts';
import { sharedPostgres } from '../support/postgres.ts';
import { expectEvents, releasedBuild, run, startTeam, succeed } from '../support/processes.ts';
import { eventually, scratchFolder } from '../support/scratch.ts';

const postgres = sharedPostgres();

const VIA_RELAY = ['--transport', 'direct'];

const portList = async () => Object.values(await freePorts()).join();

test('a served relay takes a new name, which a released client does not notice, and a member then moves on', async (context) => {
  const released = releasedBuild(context, '0.1.0');
  const [team, other] = await Promise.all([startTeam(), startTeam()]);
  const readdress = (...args) => run(['relay', 'readdress', '--data', team.data, ...args]);
  const [ann, old] = await Promise.all([team.join('Ann'), team.joinWith(released, 'Old')]);
  expect(await readdress('--host', 'no host')).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/not a host name/),
  });
  const { stdout } = await readdress('--host', 'localhost', '--json');
  expect(JSON.parse(stdout)).toMatchObject({ url: 'grooveDNS://localhost', host: 'localhost' });
  const [anns, olds] = await Promise.all([ann.listen(VIA_RELAY), old.listen(VIA_RELAY)]);
  await ann.succeed(['send', 'Old', 'one']);
  await expectEvents(olds, 'message', [{ text: 'one' }]);

  await team.relay.stop();
  await team.serve();
  const laptop = await team.joinWith(released, 'Late');
  await laptop.succeed(['contacts', 'add', await ann.succeed(['card'])]);
  await laptop.succeed(['send', 'Ann', 'two']);
  await old.succeed(['send', 'Ann', 'three']);
  await expectEvents(anns, 'message', [{ text: 'two' }, { text: 'three' }]);

  const moved = await ann.json(['rejoin', await other.invite('Ann')]);
  expect(moved).toEqual({ name: 'Ann', identityUrl: expect.any(String), relayHost: '127.0.0.1' });
  await old.succeed(['contacts', 'add', await ann.succeed(['card'])]);
  await old.succeed(['send', 'Ann', 'four']);
  await eventually(() => expect(anns.events('message').at(-1).text).toBe('four'));
  await ann.succeed(['send', 'Old', 'five']);
  await expectEvents(olds, 'message', [{ text: 'one' }, { text: 'five' }]);
});

test('a relay in PostgreSQL announces a new address while it is served', async (context) => {
  const url = await postgres.newDatabase(context);
  const relay = await startRelay({}, '127.0.0.1', url);
  const [ann] = await relay.team(['Ann']);
  await succeed(['relay', 'readdress', '--database', url, '--host', 'localhost']);
  await eventually(async () => expect((await ann.call('profile.get')).relayHost).toBe('localhost'));
  await relay.store.reload();
  await (await relay.join('Bob')).goOnline();
});

test('a host is warned of a wrong address, corrects it, hands the team over, and rejoins elsewhere', async (context) => {
  const browser = await startBrowser(context);
  const ann = await browser.openApp();
  await ann.page.setViewportSize({ width: 1100, height: 760 });
  await ann.press(/^Host a team on this computer/);
  await ann.fill('Your name', 'Ann');
  await ann.fill('This computer’s address', '127.0.0.6');
  await ann.press('Start hosting');
  await ann.see('Your team is ready');

  await ann.press('Team');
  await ann.press('Change address…');
  await ann.fill('This computer’s address', '192.0.2.7');
  await ann.fill('Ports', 'many');
  await ann.press('Change address');
  await ann.see('Give up to three ports');
  await ann.fill('Ports', await portList());
  await ann.press('Change address');
  await ann.page.getByRole('dialog').getByText('192.0.2.7 is not an address').waitFor();
  await ann.inspect('team-wrong-address');
  await ann.press('Close');
  await ann.see('Check your team’s address');
  await ann.inspect('welcome-wrong-address');
  await ann.press('Change the address');
  await ann.fill('This computer’s address', '127.0.0.7');
  await ann.inspect('change-address');
  await ann.press('Change address');
  await ann.see('Your team is ready');
  await ann.see('Connected to the relay on this computer');

  await ann.press('Hand over…');
  await ann.fill('The server’s address', '127.0.0.1');
  await ann.fill('Ports', await portList());
  await ann.inspect('hand-over');
  await ann.press('Hand over');
  await ann.see('Saved as');
  await ann.inspect('handed-over');
  const [, path] = /Saved as (.*backup)\./.exec(await ann.page.getByRole('dialog').textContent());
  await succeed(['relay', 'restore', path, '--data', join(scratchFolder(), 'relay')]);
  await ann.press('Close');

  const next = await startRelay({}, 'localhost');
  await ann.press('Settings');
  await ann.inspect('settings-rejoin');
  await ann.press('Rejoin…');
  await ann.fill('Invitation', (await next.store.invite('Ann')).invitation);
  await ann.inspect('rejoin');
  await ann.press('Rejoin');
  await ann.see('You have rejoined.');
  await ann.see('Connected to localhost');
});
