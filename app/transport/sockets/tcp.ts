/** Opens TCP connections. */
import { once } from 'node:events';
import { connect } from 'node:net';
import type { Socket } from 'node:net';
import { during } from './route-error.ts';

export interface Target {
  readonly host: string;
  readonly port: number;
}

/** The socket is destroyed when `signal` aborts, then or later. */
export async function opened(socket: Socket, event: string, signal: AbortSignal): Promise<Socket> {
  const destroy = (): void => void socket.destroy();
  signal.addEventListener('abort', destroy);
  socket
    .setNoDelay()
    .on('error', destroy)
    .once('close', () => signal.removeEventListener('abort', destroy));
  if (signal.aborted) destroy();
  await once(socket, event, { signal });
  return socket;
}

export function openDirect({ host, port }: Target, signal: AbortSignal): Promise<Socket> {
  return during('reaching the relay', signal, () =>
    opened(connect({ host, port }), 'connect', signal),
  );
}
