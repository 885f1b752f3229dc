/**
 * How other processes reach a profile's owner: a Unix socket or a named pipe, one frame a line.
 * Its address and a token are in a file of the profile, so only that file's readers get in.
 */
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { open, readFile, rm, writeFile } from 'node:fs/promises';
import type { FileHandle } from 'node:fs/promises';
import { connect, createServer } from 'node:net';
import type { Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { basename, join, resolve } from 'node:path';
import split from 'split2';
import { z } from 'zod';
import type { Carrier } from '../../api/carriers/carrier.ts';
import { serveApi } from '../../api/carriers/serve.ts';
import type { Api } from '../../api/commands/contract.ts';
import { isSameSecret } from '../../protocol/security/digests.ts';
import { rename } from '../../storage/user-files.ts';

/** The shortest limit on a socket's path, which is macOS's. */
const MAX_SOCKET_PATH_BYTES = 103;
/** A guest that falls this far behind is cut off. It comes back, and asks again for what it needs. */
const MAX_UNSENT_BYTES = 512 * 1024 * 1024;
const TOKEN_BYTES = 32;

const notice = z.object({ address: z.string(), token: z.string() });
const noticePath = (folder: string): string => join(folder, 'owner.json');

const SOCKET_NAME = 'owner.sock';

interface Address {
  readonly address: string;
  /** What must stay open for the address to work. */
  readonly folder?: FileHandle;
}

/** In the profile wherever that can be done, because a container shares nothing else with the outside. */
async function addressIn(folder: string): Promise<Address | undefined> {
  if (process.platform === 'win32') return undefined;
  const address = resolve(folder, SOCKET_NAME);
  if (Buffer.byteLength(address) <= MAX_SOCKET_PATH_BYTES) return { address };
  if (!existsSync(`/proc/${process.pid}/fd`)) return undefined;
  const handle = await open(folder);
  return { address: `/proc/${process.pid}/fd/${handle.fd}/${SOCKET_NAME}`, folder: handle };
}

function addressElsewhere(): Address {
  const name = `furrow-${randomBytes(12).toString('hex')}`;
  return { address: process.platform === 'win32' ? `\\\\.\\pipe\\${name}` : join(tmpdir(), name) };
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
  const { address, folder: handle } = (await addressIn(folder)) ?? addressElsewhere();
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
    await handle?.close();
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
  // The owner may know the folder by another path.
  const ours = basename(address) === SOCKET_NAME ? await addressIn(folder) : undefined;
  const socket = connect(ours?.address ?? address);
  await once(socket, 'connect').finally(() => ours?.folder?.close());
  socket.on('error', () => socket.destroy()).write(Buffer.from(token, 'hex'));
  return carrierOf(socket);
}
