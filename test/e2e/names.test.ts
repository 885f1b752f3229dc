/** Host names as the system really looks them up, in namespaces with their own hosts files. */
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { ROUTER, startNetwork, withHosts } from '../support/namespaces.ts';
import { startTeam, succeed } from '../support/processes.ts';
import { scratchFolder } from '../support/scratch.ts';

test('with IPv4 only and a slow connection, a relay whose name also has an IPv6 address is joined', async (context) => {
  const network = startNetwork(context);
  const { launcher } = network.router;
  const team = await startTeam({ host: 'relay.test', bind: ROUTER, launcher });
  const computer = withHosts(network.addComputer(), `${ROUTER} relay.test`, 'fd77::1 relay.test');
  network.slowDownConnecting();
  expect(await team.newProfile(computer).succeed(['join', await team.invite('Ann')])).toBe(
    'Joined relay.test as Ann.',
  );
});

test('a relay with a name that is not ASCII is created, joined, and removed as a peer', async (context) => {
  const network = startNetwork(context);
  const { launcher } = network.router;
  const team = await startTeam({ host: 'Bücher.test', bind: ROUTER, launcher });
  const ann = team.newProfile(withHosts(network.addComputer(), `${ROUTER} xn--bcher-kva.test`));
  expect(await ann.succeed(['join', await team.invite('Ann')])).toBe(
    'Joined xn--bcher-kva.test as Ann.',
  );

  const other = ['--data', join(scratchFolder(), 'relay')];
  await succeed(['relay', 'init', '--host', 'other.test', ...other]);
  await succeed(['relay', 'peers', 'add', await ann.succeed(['card']), ...other]);
  await succeed(['relay', 'peers', 'remove', 'bücher.test', ...other]);
  expect(await succeed(['relay', 'peers', '--json', ...other])).toBe('[]');
});

test('net send looks up a name that is not ASCII', async (context) => {
  const computer = withHosts(startNetwork(context).router, `${ROUTER} xn--bcher-kva.test`);
  await succeed(['net-send', 'bücher.test', 'ANN', 'Hi', '--via', 'mailslot'], computer);
});

test('a management client takes a name that is not ASCII', async () => {
  const data = join(scratchFolder(), 'manager');
  expect(await succeed(['manage', 'init', '--host', 'büro.test', '--data', data])).toContain(
    'xn--bro-hoa.test',
  );
});

test('a PAC file is told the address that the default route uses, not that of the first interface', async (context) => {
  const network = startNetwork(context);
  const team = await startTeam({ host: ROUTER, bind: ROUTER, launcher: network.router.launcher });
  const computer = network.addComputer();
  const ip = (line) =>
    execFileSync(computer.launcher[0], ['-n', computer.namespace, ...line.split(' ')]);
  ip('link add vpn0 type veth peer name vpn1');
  for (const device of ['vpn0', 'vpn1']) ip(`link set ${device} up`);
  ip('address add 10.88.0.5/24 dev vpn0');
  ip('route replace default dev vpn0');
  ip(`route add ${ROUTER} via 10.77.1.1`);
  const pac = join(scratchFolder(), 'proxy.pac');
  writeFileSync(
    pac,
    'function FindProxyForURL() { throw Error(myIpAddress() + " " + myIpAddressEx()); }',
  );
  const { notes } = await team
    .newProfile(computer)
    .json(['doctor', await team.invite('Ann'), '--proxy', `pac+${pathToFileURL(pac).href}`]);
  expect(notes).toEqual([expect.stringContaining(': 10.88.0.5 10.88.0.5.')]);
});
