/** Everything that checks a certificate against authorities, through the command line. */
import { createServer as createHttpsServer } from 'node:https';
import { connect } from 'node:net';
import { createServer as createTlsServer } from 'node:tls';
import { expect, test } from 'vitest';
import { listening, newAuthority } from '../../support/authority.ts';
import { splice, startServer, tunnelProxy } from '../../support/middleboxes.ts';
import { start, startTeam, succeed } from '../../support/processes.ts';
import { eventually, freePort } from '../../support/scratch.ts';

const UNKNOWN = 'its certificate is from an authority that this computer does not trust';

async function doctorOf() {
  const ann = await (await startTeam()).join('Ann');
  return async (proxy, env = {}) =>
    JSON.parse((await ann.run(['doctor', '--json', '--proxy', proxy], { env })).stdout);
}

test("a PAC host is trusted by the system's roots or by NODE_EXTRA_CA_CERTS, and not otherwise", async (context) => {
  const [authority, proxy, doctor] = [newAuthority(context), await tunnelProxy(), await doctorOf()];
  const script = `function FindProxyForURL() { return "PROXY 127.0.0.1:${proxy.port}"; }`;
  const port = await listening(
    createHttpsServer(authority.issue(), (_request, response) => response.end(script)),
  );
  const pac = `pac+https://127.0.0.1:${port}/proxy.pac`;
  for (const env of [authority.inSystemStore, { NODE_EXTRA_CA_CERTS: authority.rootFile }])
    expect(await doctor(pac, env)).toMatchObject({ chosen: 'secure-tunnel', notes: [] });
  expect((await doctor(pac)).notes).toEqual([expect.stringContaining(UNKNOWN)]);
});

test("an https:// proxy is trusted by the system's roots, and each fault of its TLS is named", async (context) => {
  const [authority, proxy, doctor] = [newAuthority(context), await tunnelProxy(), await doctorOf()];
  const front = (names?) =>
    listening(
      createTlsServer(authority.issue(names), (socket) => {
        const upstream = connect(proxy.port, '127.0.0.1').on('error', () => socket.destroy());
        socket.on('error', () => socket.destroy()).on('close', () => upstream.destroy());
        splice(socket, upstream);
      }),
    );
  const tunnelBy = async (port, env = authority.inSystemStore) =>
    (await doctor(`https://127.0.0.1:${port}`, env)).routes[0];
  const plain = await startServer((socket) => socket.resume().end('HTTP/1.1 400 Bad\r\n\r\n'));

  expect(await tunnelBy(await front())).toMatchObject({ name: 'secure-tunnel', ok: true });
  expect([
    await tunnelBy(await front(), {}),
    await tunnelBy(await front('DNS:other.test')),
    await tunnelBy(plain.port),
  ]).toMatchObject([
    { step: 'reaching the proxy', error: UNKNOWN },
    { step: 'reaching the proxy', error: 'its certificate is for another name' },
    { step: 'reaching the proxy', error: 'it does not speak TLS' },
  ]);
});

test("a sign-in server is trusted by the system's roots", async (context) => {
  const [authority, team] = [newAuthority(context), await startTeam()];
  const { certFile, keyFile } = authority.issue();
  const url = `https://127.0.0.1:${await freePort()}`;
  const passport = ['gateway', 'passport', '--data', team.data];
  const input = 'a long password';
  await succeed([...passport, 'users', 'add', 'ann', 'Ann'], { input });
  const gateway = start([...passport, '--url', url, '--cert', certFile, '--key', keyFile]);
  await eventually(() => expect(gateway.stdout, gateway.stderr).toContain('listening'));
  await team
    .newProfile()
    .succeed(['join', '--sign-in', url, '--user', 'ann'], { input, env: authority.inSystemStore });
});
