/** Runs the built `furrow` command as real processes. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { RelayStore } from '../../app/relay/admin/relay-store.ts';
import { CLI } from '../../scripts/workspace.js';
import { newProfileFolder } from './keyed-profile.ts';
import { skipBecause } from './needs.ts';
import { commandOf, isInHistory, RELEASES } from './releases.js';
import { eventually, freePort, scratchFolder } from './scratch.ts';
import { reuseCertificateKeys } from './shared-keys.ts';

/** A `build` is the path of a `furrow` command: this one, or one from `releasedBuild`. */
export const NEW_BUILD = CLI;

export function releasedBuild(context, version) {
  if (!(version in RELEASES)) throw new Error(`RELEASES has no version ${version}.`);
  const build = commandOf(version);
  if (existsSync(build)) return build;
  skipBecause(
    context,
    isInHistory(version)
      ? `Version ${version} is not built yet. Run: npm run pretest`
      : `It needs commit ${RELEASES[version]}. Use a git clone with the whole history.`,
  );
}

/** Starts a program, which is killed when the test ends. */
export function startProgram(program, args, options = {}) {
  const child = spawn(program, args, options);
  const running = {
    child,
    stdout: '',
    stderr: '',
    exited: once(child, 'close').then(([code]) => code),
    lines: () => running.stdout.split('\n').slice(0, -1),
    /** The JSON lines printed so far, or those of one type. */
    events: (type?) =>
      running
        .lines()
        .map((line) => JSON.parse(line))
        .filter((event) => !type || event.type === type),
    stop(signal = 'SIGTERM') {
      child.kill(signal);
      return running.exited;
    },
  };
  child.stdout.setEncoding('utf8').on('data', (text) => (running.stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (running.stderr += text));
  child.stdin.on('error', () => child.stdin.destroy());
  onTestFinished(() => running.stop('SIGKILL'));
  return running;
}

/** The machine's own proxy settings must not lead a test anywhere. */
const withoutProxies = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/_proxy$/i.test(name)),
);

/** A `launcher` is a command that runs the rest, such as in another network namespace. */
export function start(args, env = {}, launcher = [], build = NEW_BUILD) {
  const [program, ...rest] = [...launcher, process.execPath, build, ...args];
  return startProgram(program, rest, { env: { ...withoutProxies, ...env } });
}

export async function run(args, { input = '', env = {}, launcher = [], build = NEW_BUILD } = {}) {
  const running = start(args, env, launcher, build);
  running.child.stdin.end(input);
  const code = await running.exited;
  return { code, stdout: running.stdout, stderr: running.stderr };
}

/** Runs a command that must succeed, and gives what it printed. */
export async function succeed(args, options?) {
  const { code, stdout, stderr } = await run(args, options);
  expect(code, stderr).toBe(0);
  return stdout.trim();
}

/** Does what `relay init` does, and where it can without the cost of a process and a new RSA key. */
async function createRelay(data, { host, bind, ports }, { launcher, build, creating }) {
  if (launcher.length + creating.length > 0 || build !== NEW_BUILD) {
    const address = ['--host', host, '--bind', bind, '--ports', ports.join()];
    await succeed(['relay', 'init', '--data', data, ...address, ...creating], { launcher, build });
    return;
  }
  const [sstp, tunnel, http] = ports;
  reuseCertificateKeys();
  await (await RelayStore.create(data, { host, bind, ports: { sstp, tunnel, http } })).close();
}

/** A relay process on loopback, and a way to add people to it. */
export async function startTeam({
  host = '127.0.0.1',
  bind = '127.0.0.1',
  launcher = [],
  build = NEW_BUILD,
  ports = undefined,
  creating = [],
  serving = [],
  env = {},
  folder = scratchFolder(),
  data = join(folder, 'relay'),
} = {}) {
  ports ??= [await freePort(), await freePort(), await freePort()];
  await createRelay(data, { host, bind, ports }, { launcher, build, creating });
  let profiles = 0;

  const team = {
    folder,
    data,
    ports,
    /** The relay's. Change it before `serve` to upgrade the relay. */
    build,
    relay: undefined,
    async serve(place = ['--data', data]) {
      const args = ['relay', 'serve', ...place, ...serving];
      const relay = (team.relay = start(args, env, launcher, team.build));
      await eventually(() => expect(relay.stdout, relay.stderr).toContain('listening'));
    },
    invite: (name, ...args) =>
      succeed(['relay', 'invite', name, '--data', data, ...args], { launcher, build: team.build }),
    newProfile: (computer?) =>
      profileAt(join(folder, `profile-${++profiles}`), computer?.launcher, computer?.build),
    join: (name, ...args) => team.joinWith(NEW_BUILD, name, ...args),
    async joinWith(clientBuild, name, ...args) {
      const person = team.newProfile({ build: clientBuild });
      // A prepared folder has this version's schema, which a released one may not know.
      if (clientBuild === NEW_BUILD) await newProfileFolder(person.folder);
      await person.succeed(['join', await team.invite(name), ...args]);
      return person;
    },
    /** Two people who have each other's cards. */
    async pair() {
      const [alice, bob] = await Promise.all([team.join('Alice'), team.join('Bob')]);
      const cards = await Promise.all([alice.succeed(['card']), bob.succeed(['card'])]);
      await Promise.all([
        alice.succeed(['contacts', 'add', cards[1]]),
        bob.succeed(['contacts', 'add', cards[0]]),
      ]);
      return { alice, bob };
    },
  };
  await team.serve();
  return team;
}

export function profileAt(folder, launcher = [], build = NEW_BUILD) {
  const own = (args) => ['--profile', folder, ...args];
  const profile = {
    folder,
    start: (args, env?) => start(own(args), env, launcher, build),
    run: (args, options?) => run(own(args), { ...options, launcher, build }),
    succeed: (args, options?) => succeed(own(args), { ...options, launcher, build }),
    json: async (args, options?) => JSON.parse(await profile.succeed([...args, '--json'], options)),
    async listen(args = [], env?) {
      const listener = profile.start(['listen', '--json', ...args], env);
      await eventually(() => expect(listener.events('connected'), listener.stderr).not.toEqual([]));
      return listener;
    },
  };
  return profile;
}

/** Waits until a listener has printed these events of one type, and no others. */
export const expectEvents = (listener, type, fields) =>
  eventually(() => expect(listener.events(type), listener.stderr).toMatchObject(fields));
