/** A relay and its people as real processes, with a wire between them that can be damaged. */
import { execFile } from 'node:child_process';
import { renameSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { expect, onTestFinished } from 'vitest';
import { CLI } from '../../scripts/workspace.js';
import { startServer } from '../support/middleboxes.ts';
import { profileAt, startProgram, succeed } from '../support/processes.ts';
import { eventually, freePort, scratchFolder } from '../support/scratch.ts';

const CLOCK = new URL('jumping-clock.js', import.meta.url).href;

/** One that is started again whenever it ends. */
function lasting(folder, name, program, args) {
  const clock = join(folder, `${name}.clock`);
  const setClock = (offset) => {
    writeFileSync(`${clock}.new`, String(offset));
    renameSync(`${clock}.new`, clock);
  };
  setClock(0);
  const start = (own) =>
    startProgram(process.execPath, ['--import', CLOCK, program, ...own], {
      env: { FURROW_CLOCK: clock },
    });
  let isWanted = true;
  let resting;
  let lastTurn = Promise.resolve();
  const kept = {
    start,
    running: start(args),
    /** What it said each time that it ended of its own accord. */
    deaths: [],
    kill: () => kept.running.stop('SIGKILL'),
    jump(offset) {
      setClock(offset);
      kept.running.child.kill('SIGUSR2');
    },
    async freeze(ms) {
      const { child } = kept.running;
      child.kill('SIGSTOP');
      await sleep(ms);
      child.kill('SIGCONT');
    },
    limitFiles: (bytes) =>
      Promise.allSettled([
        promisify(execFile)('prlimit', [
          '--pid',
          String(kept.running.child.pid),
          `--fsize=${bytes}:`,
        ]),
      ]),
    /** No file of it can be written past its first page. */
    async fillDisk(ms) {
      await kept.limitFiles(4096);
      await sleep(ms);
      await kept.limitFiles('unlimited');
    },
    /** For what must not overlap with its folder being replaced. */
    inTurn(work) {
      const done = lastTurn.then(work);
      lastTurn = done.catch(() => undefined);
      return done;
    },
    /** It is killed, and started again only after `work`. */
    async whileDown(work) {
      resting = kept.kill().then(work);
      await resting;
    },
    async stop() {
      isWanted = false;
      await kept.kill();
    },
  };
  onTestFinished(kept.stop);
  void (async () => {
    for (;;) {
      if ((await kept.running.exited) !== null) kept.deaths.push(kept.running.stderr.slice(-500));
      await sleep(50);
      await Promise.allSettled([resting]);
      if (!isWanted) return;
      kept.running = start(args);
    }
  })();
  return kept;
}

async function wireTo(relayPort, ports) {
  let untilCut = Infinity;
  const links = new Set();
  const carry = (from, to) =>
    from
      .on('close', () => to.end())
      .on('data', (bytes) => {
        if (bytes.length < untilCut) {
          untilCut -= bytes.length;
          to.write(bytes);
          return;
        }
        to.end(bytes.subarray(0, untilCut));
        from.destroy();
        untilCut = Infinity;
      });
  for (const port of ports) {
    await startServer((socket, own) => {
      const pair = [socket, own(connect({ port: relayPort, host: '127.0.0.1', noDelay: true }))];
      links.add(pair);
      socket.on('close', () => links.delete(pair));
      carry(pair[0], pair[1]);
      carry(pair[1], pair[0]);
    }, port);
  }
  return {
    /** Whichever connection carries that byte. */
    cutAfter: (bytes) => (untilCut = bytes),
    async stall({ oneOf }, ms) {
      const pair = oneOf([...links]) ?? [];
      for (const socket of pair) socket.pause();
      if (ms === Infinity) return;
      await sleep(ms);
      for (const socket of pair) socket.resume();
    },
  };
}

/** `transports` has one for each person. Those with none also make direct links. The first `linked` have a second device. */
export async function startWorld(transports, { program = CLI, linked = 0 } = {}) {
  const folder = scratchFolder();
  const data = ['--data', join(folder, 'relay')];
  const [hidden, ...ports] = [
    await freePort(),
    await freePort(),
    await freePort(),
    await freePort(),
  ];
  await succeed([
    'relay',
    'init',
    '--host',
    '127.0.0.1',
    '--bind',
    '127.0.0.1',
    '--ports',
    ports.join(),
    ...data,
  ]);
  const relay = lasting(folder, 'relay', program, [
    'relay',
    'serve',
    '--ports',
    String(hidden),
    ...data,
  ]);
  const wire = await wireTo(hidden, ports);
  await eventually(() => expect(relay.running.stdout, relay.deaths[0]).toContain('listening'));

  async function deviceOf(name, label, transport, invitation) {
    const profile = profileAt(join(folder, label), [], program);
    await profile.succeed(['join', invitation]);
    const options = ['--profile', profile.folder, ...(transport ? ['--transport', transport] : [])];
    const own = lasting(folder, label, program, ['listen', '--json', ...options]);
    return Object.assign(own, {
      name,
      label,
      profile,
      command: (args) => own.start([...args, ...options]),
    });
  }
  const people = await Promise.all(
    transports.map(async (transport, index) => {
      const name = `Person ${index}`;
      return deviceOf(name, name, transport, await succeed(['relay', 'invite', name, ...data]));
    }),
  );
  for (const { profile } of people)
    await eventually(async () =>
      expect(await profile.json(['contacts'])).toHaveLength(people.length - 1),
    );
  const devices = [...people];
  for (const { name, profile } of people.slice(0, linked)) {
    const linking = profile.start(['devices', 'link']);
    await eventually(() => expect(linking.stdout).toContain('furrow:link/'));
    devices.push(await deviceOf(name, `${name}, second`, '', linking.stdout));
    await linking.exited;
  }
  const users = async () => JSON.parse(await succeed(['relay', 'users', '--json', ...data]));
  const stop = () => Promise.all([relay, ...devices].map((each) => each.stop()));
  return { relay: Object.assign(relay, { data }), wire, people, devices, users, stop };
}
