/** Each client is 200 ms of round trip from the relay, which loopback hides. */
import { once } from 'node:events';
import { cpSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { test } from 'vitest';
import { randomFile } from '../support/files.ts';
import { mitmproxy } from '../support/fronts.ts';
import { openProfile } from '../support/in-process.ts';
import { NEW_BUILD, releasedBuild, startProgram, startTeam } from '../support/processes.ts';
import { scratchFolder } from '../support/scratch.ts';
import { median, megabytesOf, timed, timeUntil } from './measure.ts';

const ROUND_TRIP_MS = 200;
const PINGS = 21;
/** Large enough to need consent, so that copying and hashing it are not timed. */
const FILE_BYTES = 200_000_000;
const FAR_HOST = '127.0.0.4';

/** Holds each byte for half the round trip. A connection's first bytes also wait for TCP's own handshake. */
const FORWARDER = `
  const [host, roundTrip, ...ports] = process.argv.slice(1);
  function delay(from, to, openAt) {
    let [held, last] = [0, Promise.resolve()];
    const later = (step) => {
      const due = new Promise((resolve) => setTimeout(resolve, Math.max(openAt - Date.now(), 0) + roundTrip / 2));
      last = last.then(() => due).then(step);
    };
    from.on('data', (bytes) => {
      if ((held += bytes.length) > 6e6) from.pause();
      later(() => to.write(bytes, () => (held -= bytes.length) <= 6e6 && from.resume()));
    });
    from.on('error', () => undefined).on('close', () => later(() => to.end()));
  }
  for (const port of ports)
    net.createServer({ noDelay: true }, (client) => {
      const relay = net.connect({ port, host: '127.0.0.1', noDelay: true });
      delay(client, relay, Date.now() + Number(roundTrip));
      delay(relay, client, 0);
    }).listen(port, host, () => console.log('listening'));`;

async function farTeam(build = NEW_BUILD) {
  const team = await startTeam({ host: FAR_HOST, build });
  const forwarder = startProgram(
    process.execPath,
    ['-e', FORWARDER, FAR_HOST, ROUND_TRIP_MS, ...team.ports].map(String),
  );
  await once(forwarder.child.stdout, 'data');
  return team;
}

async function measure(build, transport) {
  const team = await farTeam(build);
  const [alice, bob] = [await team.joinWith(build, 'Alice'), await team.joinWith(build, 'Bob')];
  const options = ['--transport', transport, '--proxy', 'none'];
  const [atAlice, atBob] = [await alice.listen(options), await bob.listen(options)];
  const sender = alice.start(['send', 'Bob', '-']);
  const count = (type) => atBob.events(type).length;
  const ping = () => {
    const before = count('message');
    return timeUntil(
      atBob,
      () => count('message') > before,
      () => sender.child.stdin.write('ping\n'),
    );
  };
  await ping();
  const pings = [];
  while (pings.length < PINGS) pings.push(await sleep(600 + pings.length * 25).then(ping));

  const processes = [atAlice, team.relay, atBob];
  const before = processes.map((each) => megabytesOf(each));
  const file = randomFile(FILE_BYTES);
  await timeUntil(
    atBob,
    () => count('offer') > 0,
    () => void alice.start(['send', 'Bob', '--file', file]),
  );
  const moving = timeUntil(
    atBob,
    () => count('file') > 0,
    () => void bob.start(['files', 'accept', basename(file)]),
  );
  const meanwhile = [];
  while ((await sleep(500), count('file') === 0)) meanwhile.push(await ping());
  const fileMs = await moving;
  const grown = processes.map((each, index) => megabytesOf(each, 'VmHWM') - before[index]);
  rmSync(file);
  await Promise.all([sender, ...processes].map((each) => each.stop('SIGKILL')));
  return {
    'message, ms': Math.round(median(pings)),
    'worst ms': Math.round(Math.max(...pings)),
    'file, MB/s': Number((FILE_BYTES / 1000 / fileMs).toFixed(1)),
    'message meanwhile, ms': Math.round(median(meanwhile)),
    'sender, relay, recipient grew, MB': grown.join(', '),
  };
}

test('a message and a file, from far away', async (context) => {
  const figures = {
    'direct, version 0.1.0': await measure(releasedBuild(context, '0.1.0'), 'direct'),
  };
  for (const transport of ['direct', 'websocket', 'long-poll'])
    figures[transport] = await measure(NEW_BUILD, transport);
  console.table(figures);
});

test('what a network with only inspected HTTPS adds to connecting', async (context) => {
  const team = await farTeam();
  const joined = await team.join('Ann', '--transport', 'direct', '--proxy', 'none');
  async function connect(folder, overrides) {
    const ann = await openProfile(folder, { overrides });
    const ms = await timed(() => ann.goOnline());
    const { transport } = await ann.connection();
    await ann.api.close();
    return { ms, transport };
  }
  /** The first and the next time, each the median of five copies of the profile. */
  async function twice(overrides) {
    const runs = [];
    while (runs.length < 5) {
      const folder = join(scratchFolder(), 'profile');
      cpSync(joined.folder, folder, { recursive: true });
      runs.push([await connect(folder, overrides), await connect(folder, overrides)]);
    }
    const msOf = (time) => Math.round(median(runs.map((run) => run[time].ms)));
    return { transport: runs[0][1].transport, 'first, ms': msOf(0), 'next, ms': msOf(1) };
  }

  const figures = { 'open network': await twice({ proxy: 'none' }) };
  for (const passesWebSockets of [true, false]) {
    const inspected = {
      proxy: (await mitmproxy(context, { passesWebSockets })).url,
      proxyOnly: true,
    };
    const name = passesWebSockets ? 'inspected' : 'inspected, no WebSockets';
    figures[name] = await twice(inspected);
    figures[`${name}, told the transport`] = await twice({
      ...inspected,
      transport: figures[name].transport,
    });
  }
  console.table(figures);
});
