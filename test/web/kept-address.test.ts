import { once } from 'node:events';
import { readFileSync, statSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { listenAtKeptAddress } from '../../app/web/kept-address.ts';
import { WebHost } from '../../app/web/web-host.ts';
import { scratchFolder } from '../support/scratch.ts';

async function start(folder, wish = {}) {
  const { host, hasMoved, keep } = await listenAtKeptAddress({ folder, ...wish }, (address) =>
    WebHost.start(new Promise(() => undefined), new Map(), address),
  );
  onTestFinished(() => host.close());
  await keep();
  return { ...host.address, hasMoved, close: () => host.close() };
}

test('the address outlasts a restart and a second start, in a private file, until a new one is asked for', async () => {
  const folder = scratchFolder();
  const { port, token, close } = await start(folder);
  const second = await start(folder);
  expect(second).toMatchObject({ hasMoved: false, token: expect.not.stringContaining(token) });
  await close();
  const again = await start(folder);
  expect(again).toMatchObject({ port, token });
  expect(statSync(join(folder, 'ui-address')).mode & 0o077).toBe(0);
  await again.close();
  expect((await start(folder, { isNew: true })).token).not.toBe(token);
});

test('a program that has taken the port is not told the token, which is then replaced', async () => {
  const folder = scratchFolder();
  const { port, token, close } = await start(folder);
  await close();
  const heard = [];
  const other = createServer((request, response) => {
    heard.push(request.url, ...request.rawHeaders);
    response.end('yes');
  });
  onTestFinished(() => void other.close().closeAllConnections());
  await once(other.listen(port, '127.0.0.1'), 'listening');

  expect(await start(folder)).toMatchObject({ hasMoved: true });
  expect(heard).not.toEqual([]);
  expect(heard.join() + readFileSync(join(folder, 'ui-address'), 'utf8')).not.toContain(token);
});
