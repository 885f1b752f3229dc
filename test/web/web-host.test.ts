import { once } from 'node:events';
import { get } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { WebSocket } from 'ws';
import { WebHost } from '../../app/web/web-host.ts';
import { openProfile } from '../support/in-process.ts';

async function startHost() {
  const assets = new Map([['index.html', { type: 'text/html', body: Buffer.from('page') }]]);
  const host = await WebHost.start((await openProfile()).api, assets);
  onTestFinished(() => host.close());
  const { hostname, port, pathname, origin } = new URL(host.url);

  async function request(path, headers = {}) {
    const [response] = await once(get({ hostname, port, path, headers, agent: false }), 'response');
    return response.resume();
  }
  const statusOf = async (path, headers?) => (await request(path, headers)).statusCode;
  const socketTo = (path, headers) => new WebSocket(`ws://${hostname}:${port}${path}`, { headers });
  return { host, hostname, port, pathname, origin, request, statusOf, socketTo };
}

test('the page is served on loopback, to its own token alone', async () => {
  const { hostname, pathname, statusOf } = await startHost();
  const other = await startHost();
  expect(hostname).toBe('127.0.0.1');
  const paths = [pathname, '/', '/index.html', other.pathname, `${pathname}../../package.json`];
  expect(await Promise.all(paths.map((path) => statusOf(path)))).toEqual([200, 403, 403, 403, 404]);
});

test('a request with the token is refused under another Host or from another Origin', async () => {
  const { port, pathname, statusOf } = await startHost();
  const foreign = [
    { host: `rebound.example:${port}` },
    { origin: 'http://evil.example' },
    { origin: 'http://127.0.0.1:1' },
    { origin: 'null' },
  ];
  expect(await Promise.all(foreign.map((headers) => statusOf(pathname, headers)))).toEqual([
    403, 403, 403, 403,
  ]);
});

test('the api needs the token, our Host and our Origin', async () => {
  const { port, pathname, origin, socketTo } = await startHost();
  const api = `${pathname}api`;
  for (const [path, headers] of [
    ['/api', { origin }],
    [api, {}],
    [api, { origin: 'http://evil.example' }],
    [api, { origin, host: `evil.example:${port}` }],
  ]) {
    await expect(once(socketTo(path, headers), 'open')).rejects.toThrow(/403/);
  }
  const socket = socketTo(api, { origin });
  await once(socket, 'open');
  socket.send('{"id":1,"command":"profile.get"}');
  expect(String(await once(socket, 'message').then(([data]) => data))).toBe(
    '{"id":1,"output":null}',
  );
  socket.send('not a frame');
  await once(socket, 'close');
});

test('the address given to a browser works once', async () => {
  const { host, request, statusOf } = await startHost();
  const { pathname } = new URL(host.newLaunchUrl());
  expect((await request(pathname)).headers.location).toBe(host.url);
  expect(await statusOf(pathname)).toBe(403);
});
