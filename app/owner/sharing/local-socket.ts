/**
 * How other processes reach a profile's owner: a Unix socket or a named pipe, one frame a line.
 * Its address and a token are in a file of the profile, so only that file's readers get in.
 */
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFile, rename, rm, writeFile } from 'node:fs/promises';
import { connect, createServer } from 'node:net';
import type { Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import split from 'split2';
import { z } from 'zod';
import type { Carrier } from '../../api/carriers/carrier.ts';
import { serveApi } from '../../api/carriers/serve.ts';
import type { Api } from '../../api/commands/contract.ts';
import { isSameSecret } from '../../protocol/security/digests.ts';

/** The shortest limit on a socket's path, which is macOS's. */
const MAX_SOCKET_PATH_BYTES = 103;
/** A guest that falls this far behind is cut off. It comes back, and asks again for what it needs. */
const MAX_UNSENT_BYTES = 512 * 1024 * 1024;
const TOKEN_BYTES = 32;

const notice = z.object({ address: z.string(), token: z.string() });
const noticePath = (folder: string): string => join(folder, 'owner.json');

function addressFor(folder: string): string {
  const name = `furrow-${randomBytes(12).toString('hex')}`;
  if (process.platform === 'win32') return `\\\\.\\pipe\\${name}`;
  const inProfile = resolve(folder, 'owner.sock');
  return Buffer.byteLength(inProfile) <= MAX_SOCKET_PATH_BYTES ? inProfile : join(tmpdir(), name);
}

function carrierOf(socket: Socket): Carrier {
  return {
    send(frame) {
      if (socket.writableLength > MAX_UNSENT_BYTES) socket.destroy();
      else if (socket.writable) socket.write(`${frame}\n`);
    },
    listen(handlers) {
      socket.pipe(split()).on('data', (line: string) => handlers.frame(line));
      socket.once('close', () => handlers.closed());
    },
    close: () => socket.destroy(),
  };
}

/** The caller holds the profile's lock. Returns the function that stops serving. */
export async function serveLocally(folder: string, api: Api): Promise<() => Promise<void>> {
  const address = addressFor(folder);
  const token = randomBytes(TOKEN_BYTES);
  const guests = new Set<Socket>();
  const server = createServer((socket) => {
    guests.add(socket);
    socket.on('error', () => socket.destroy()).once('close', () => guests.delete(socket));
    socket.once('data', (first: Buffer) => {
      socket.pause().unshift(first.subarray(TOKEN_BYTES));
      if (isSameSecret(first.subarray(0, TOKEN_BYTES), token)) serveApi(api, carrierOf(socket));
      else socket.destroy();
    });
  });
  if (process.platform !== 'win32') await rm(address, { force: true });
  await once(server.listen(address), 'listening');

  const stop = async (): Promise<void> => {
    server.close();
    for (const guest of guests) guest.destroy();
    await rm(noticePath(folder), { force: true });
  };
  try {
    const draft = `${noticePath(folder)}.new`;
    await writeFile(draft, JSON.stringify({ address, token: token.toString('hex') }), {
      mode: 0o600,
    });
    await rename(draft, noticePath(folder));
    return stop;
  } catch (error) {
    await stop();
    throw error;
  }
}

/** Fails while the owner is still starting, or already leaving. */
export async function connectLocally(folder: string): Promise<Carrier> {
  const { address, token } = notice.parse(JSON.parse(await readFile(noticePath(folder), 'utf8')));
  const socket = connect(address);
  await once(socket, 'connect');
  socket.on('error', () => socket.destroy()).write(Buffer.from(token, 'hex'));
  return carrierOf(socket);
}
