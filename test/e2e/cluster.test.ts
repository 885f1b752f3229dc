/** Relay processes on one real PostgreSQL, behind a real HAProxy with the configuration that is shipped. */
import { once } from 'node:events';
import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import pg from 'pg';
import { expect, test } from 'vitest';
import { RELAY_SCHEMA } from '../../app/relay/database/schema.ts';
import { ROOT } from '../../scripts/workspace.js';
import { locate } from '../support/debian-packages.js';
import { certificateFrom } from '../support/fronts.ts';
import { converse, linkDevice, openProfile } from '../support/in-process.ts';
import { newProfileFolder } from '../support/keyed-profile.ts';
import { needs } from '../support/needs.ts';
import { sharedPostgres } from '../support/postgres.ts';
import { expectEvents, profileAt, start, startProgram, succeed } from '../support/processes.ts';
import { eventually, freePort, scratchFolder } from '../support/scratch.ts';

const postgres = sharedPostgres();

async function startCluster(context, balancerEnvironment = {}) {
  needs(context, 'haproxy');
  const url = await postgres.newDatabase(context);
  const relay = (...args) => succeed(['relay', ...args, '--database', url]);
  const ports = [await freePort(), await freePort(), await freePort()];
  await relay('init', '--host', '127.0.0.1', '--bind', '127.0.0.1', '--ports', ports.join());

  async function startNode(port) {
    const metricsPort = await freePort();
    const node = start(
      ['relay', 'serve', '--ports', port, '--behind-proxy', '--metrics-port', metricsPort],
      { FURROW_DATABASE: url },
    );
    await eventually(() => expect(node.stdout, node.stderr).toContain('listening'));
    const get = (path) => fetch(`http://127.0.0.1:${metricsPort}${path}`);
    const authenticated = async () =>
      Number(/^furrow_signed_in_devices (\d+)/m.exec(await (await get('/metrics')).text())[1]);
    return Object.assign(node, { port, get, authenticated });
  }
  const nodes = await Promise.all([await freePort(), await freePort()].map(startNode));
  const configuration = readFileSync(join(ROOT, 'deploy/haproxy.cfg'), 'utf8')
    .replace(/10\.0\.0\.(\d):2492/g, (_, number) => `127.0.0.1:${nodes[number - 1].port}`)
    .replace(
      /bind :(\d+)/g,
      (_, port) => `bind 127.0.0.1:${ports[['2492', '443', '80'].indexOf(port)]}`,
    )
    .replace(/maxconn \d+/, 'maxconn 200');
  const path = join(scratchFolder(), 'haproxy.cfg');
  writeFileSync(path, configuration);
  startProgram(locate('haproxy'), ['-db', '-f', path], { env: balancerEnvironment });
  await eventually(async () =>
    expect((await fetch(`http://127.0.0.1:${ports[2]}/none`)).status).toBe(404),
  );

  const loads = () => Promise.all(nodes.map(({ authenticated }) => authenticated()));
  return {
    url,
    relay,
    nodes,
    loads,
    startNode,
    expectLoads: (expected) =>
      eventually(async () => expect((await loads()).sort()).toEqual(expected)),
    async join(name, network = {}) {
      const person = await openProfile(await newProfileFolder(), network);
      person.me = await person.call('profile.join', { invitation: await relay('invite', name) });
      return person;
    },
  };
}

/** HAProxy gives each connection to the node that has fewer. */
async function onePerNode(cluster) {
  const network = { overrides: { transport: 'direct' } };
  const [ann, bob] = [await cluster.join('Ann', network), await cluster.join('Bob', network)];
  await cluster.expectLoads([0, 0]);
  await ann.goOnline();
  const annsNode = cluster.nodes[(await cluster.loads()).indexOf(1)];
  await bob.goOnline();
  await cluster.expectLoads([1, 1]);
  await ann.expectAbout(bob, { online: true });
  await bob.expectAbout(ann, { online: true });
  return { ann, bob, annsNode, bobsNode: cluster.nodes.find((node) => node !== annsNode) };
}

test('messages, presence, typing, linking and locking pass between nodes', async (context) => {
  const cluster = await startCluster(context);
  const { ann, bob } = await onePerNode(cluster);
  await converse(ann, bob);
  await ann.call('preferences.set', { availability: 'busy', note: 'In a meeting' });
  await bob.expectAbout(ann, { availability: 'busy' });
  await ann.call('messages.typing', { conversation: bob.me.identityUrl });
  await eventually(() =>
    expect(bob.events).toContainEqual(expect.objectContaining({ type: 'typing' })),
  );

  await cluster.relay('users', 'lock', 'Bob');
  await bob.expectConnection({ problem: expect.stringMatching(/locked/) });
  await ann.expectAbout(bob, { online: false });
  await bob.api.close();
  await cluster.expectLoads([0, 1]);
  await (
    await linkDevice(ann, { overrides: { transport: 'direct' } })
  ).expectAbout(bob, { standing: 'contact' });
});

test('a node is killed in the middle of a stream, and then the other, and nothing is lost', async (context) => {
  const cluster = await startCluster(context);
  const { ann, bob, annsNode, bobsNode } = await onePerNode(cluster);
  await Promise.all([ann.api.close(), bob.api.close()]);
  await cluster.expectLoads([0, 0]);
  const reader = await profileAt(bob.folder).listen(['--transport', 'direct']);
  const victim = cluster.nodes[(await cluster.loads()).indexOf(1)];
  const writer = profileAt(ann.folder).start([
    'send',
    'Bob',
    '-',
    '--transport',
    'direct',
    '--timeout',
    '60',
  ]);
  const texts = Array.from({ length: 3000 }, (_, index) => `message ${index}`);
  const write = (from, to) => writer.child.stdin.write(texts.slice(from, to).join('\n') + '\n');
  const untilRead = (count) =>
    eventually(() => expect(reader.events('message').length).toBeGreaterThan(count));

  write(0, 1500);
  await untilRead(0);
  await victim.stop('SIGKILL');
  await untilRead(1400);
  await cluster.startNode(victim.port);
  write(1500, 3000);
  await untilRead(1500);
  await (victim === annsNode ? bobsNode : annsNode).stop('SIGKILL');
  writer.child.stdin.end();
  expect(await writer.exited, writer.stderr).toBe(0);
  await expectEvents(
    reader,
    'message',
    texts.map((text) => ({ text })),
  );
});

test("a dead node's devices go offline", async (context) => {
  const cluster = await startCluster(context);
  const { ann, bob, bobsNode } = await onePerNode(cluster);
  bobsNode.child.kill('SIGSTOP');
  await bob.api.close();
  await bobsNode.stop('SIGKILL');
  await ann.expectAbout(bob, { online: false });
});

test('when the database crashes and comes back, no message is lost or left asleep', async (context) => {
  const cluster = await startCluster(context);
  const { ann, bob, annsNode } = await onePerNode(cluster);
  const LISTENERS =
    "FROM pg_stat_activity WHERE application_name = 'furrow' AND query IN ('SELECT', 'LISTEN furrow')";
  expect(await postgres.query(`SELECT pg_terminate_backend(pid) ${LISTENERS}`)).toHaveLength(2);
  await ann.send(bob, 'unannounced');
  await bob.expectHistory(ann, 'text', ['unannounced']);

  await postgres.stop();
  await ann.send(bob, 'while it is down');
  await bob.call('preferences.set', { availability: 'busy' });
  await eventually(() => expect(annsNode.stderr).toMatch(/ECONNREFUSED/));
  await postgres.start();
  await ann.expectHistory(bob, 'state', ['delivered', 'delivered']);
  await ann.expectAbout(bob, { availability: 'busy' });
  expect((await annsNode.get('/health')).status).toBe(200);
});

test('each transport over HTTP stays with its node, and both nodes get some', async (context) => {
  const { cert, key } = certificateFrom(context, 'Public CA');
  appendFileSync(cert, readFileSync(key));
  const cluster = await startCluster(context, { FURROW_CERT: cert });
  for (const transport of ['longlived', 'keepalive', 'polling', 'websocket', 'long-poll']) {
    const network = { overrides: { transport } };
    let ann = await cluster.join(`Ann ${transport}`, network);
    const bob = await cluster.join(`Bob ${transport}`, network);
    await (await bob.goOnline()).expectAbout(ann, { standing: 'contact' });
    // Each connection has a new GUID, and so an even chance of either node.
    await eventually(async () => {
      ann = await (await ann.reopen()).goOnline();
      expect(await cluster.loads(), transport).toEqual([1, 1]);
    });
    await converse(ann, bob);
    for (const each of [ann, bob]) {
      expect(each.events.filter(({ status }) => status?.connection.problem)).toEqual([]);
      await each.api.close();
    }
  }
});

test('a balancer with no certificate passes web clients and pinned TLS on', async (context) => {
  const cluster = await startCluster(context);
  const [ann, bob, cat] = await Promise.all(
    ['long-poll', 'websocket', 'direct-443'].map((transport) =>
      cluster.join(transport, { overrides: { transport } }),
    ),
  );
  await Promise.all([ann, bob, cat].map((each) => each.goOnline()));
  await converse(ann, bob);
  await converse(ann, cat);
  expect(ann.events.filter(({ status }) => status?.connection.problem)).toEqual([]);
});

test('a writer that has frozen, and an event that cannot be read, hold up nobody for long', async (context) => {
  const cluster = await startCluster(context);
  const { ann, bob } = await onePerNode(cluster);
  const frozen = new pg.Client(cluster.url);
  const ended = once(frozen, 'error');
  await frozen.on('error', () => undefined).connect();
  await frozen.query(`NOTIFY furrow, '0'`);
  await frozen.query(`BEGIN; SELECT pg_advisory_xact_lock(${RELAY_SCHEMA.applicationId})`);
  await ann.send(bob, 'in spite of it');
  await bob.expectHistory(ann, 'text', ['in spite of it']);
  await ended;
});

test('a node that has long been without its database closes its port, and opens it again', async (context) => {
  const cluster = await startCluster(context);
  const { ann, bob, annsNode } = await onePerNode(cluster);
  await postgres.stop();
  await ann.expectConnection({ state: 'connecting' });
  await expect(once(connect(annsNode.port, '127.0.0.1'), 'connect')).rejects.toThrow(
    /ECONNREFUSED/,
  );
  await postgres.start();
  await converse(ann, bob);
});
