/** One relay process for all the tests of a file, and clients that last for one test. */
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, beforeEach, expect, onTestFinished } from 'vitest';
import { CLI } from '../../scripts/workspace.js';
import { eventually, freePort } from '../support/scratch.ts';
import { readCertificate } from './client/certificate.ts';
import { Client } from './client/client.ts';
import { newAccount, newDevice, newDeviceUrl, newIdentityUrl } from './client/principals.ts';

const HOST = '127.0.0.1';
/** The relay allows an account 32 devices, and no test adds more than 8. */
const DEVICES_BEFORE_NEW_ACCOUNT = 24;

export function sharedRelay() {
  let folder, server, exited;
  let invitations = 0;
  const devices = new Set();
  const commandLine = (args) => [CLI, 'relay', ...args, '--data', join(folder, 'relay')];
  const run = async (...args) =>
    (await promisify(execFile)(process.execPath, commandLine(args))).stdout;

  async function serve() {
    let output = '';
    server = spawn(process.execPath, commandLine(['serve']));
    exited = once(server, 'close');
    for (const stream of [server.stdout, server.stderr])
      stream.on('data', (text) => (output += text));
    await eventually(() => expect(output).toContain('listening'));
  }

  async function kill() {
    server?.kill('SIGKILL');
    await exited;
  }

  const relay = {
    url: `grooveDNS://${HOST}`,
    host: HOST,
    port: 0,
    httpPort: 0,
    /** A registered account. Tests add devices to it, since a token costs a process. */
    account: undefined,
    token: async () => JSON.parse(await run('invite', `User ${++invitations}`, '--json')).token,
    addPeer: (address) => run('peers', 'add', address),
    crashAndRestart: () => kill().then(serve),

    /** A client that has sent nothing yet. The test fails if the relay breaks a rule with it. */
    dial({
      device = newDevice(),
      account = relay.account,
      version = undefined,
      stream = undefined,
    } = {}) {
      const client = new Client({ relay, device, account, version, stream });
      onTestFinished(() => {
        client.socket.destroy();
        if (client.deviceChallenge) devices.add(device.url);
        if (client.violation) throw client.violation;
      });
      return client;
    },

    /** A connected client that the relay knows nothing about. */
    async stranger(version?) {
      const client = relay.dial({ device: { url: newDeviceUrl() }, version });
      expect((await client.greet()).response).toBe('Ok');
      return client;
    },

    /** A new device and identity of the shared account, registered and now offline. */
    async recipient(version?) {
      const [device, identity] = [newDevice(), newIdentityUrl()];
      const dial = () => relay.dial({ device, version });
      await (await dial().signIn([identity])).close();
      // What is left for this identity must not reach the account's devices in later tests.
      onTestFinished(async () => {
        const client = await new Client({ relay, device, account: relay.account }).signIn();
        await client.registerIdentities([], [identity]);
        await client.close();
      });
      return {
        device,
        identity,
        dial,
        signIn: () => dial().signIn([identity]),
        toDevice: { resource: 'apphandler', identity, device: device.url },
        toIdentity: { resource: 'apphandler', identity, device: '' },
      };
    },
  };

  async function shareNewAccount(token) {
    const [device, account] = [newDevice(), newAccount(token)];
    await (await new Client({ relay, device, account }).signIn()).close();
    relay.account = account;
    devices.clear();
    devices.add(device.url);
  }

  beforeAll(async () => {
    folder = mkdtempSync(join(tmpdir(), 'furrow-interop-'));
    const ports = [await freePort(), await freePort(), await freePort()];
    await run('init', '--host', HOST, '--bind', HOST, '--ports', ports.join());
    const [pem, token] = await Promise.all([run('certificate'), relay.token(), serve()]);
    Object.assign(relay, readCertificate(pem), { port: ports[0], httpPort: ports[2] });
    await shareNewAccount(token);
  });

  beforeEach(async () => {
    if (devices.size > DEVICES_BEFORE_NEW_ACCOUNT) await shareNewAccount(await relay.token());
  });

  afterAll(async () => {
    await kill();
    rmSync(folder, { recursive: true, force: true });
  });

  return relay;
}
