/** Opens TCP connections. */
import { once } from 'node:events';
import { connect } from 'node:net';
import type { Socket } from 'node:net';
import { codeOf } from '../../runtime/causes.ts';
import { addressesOf, noteAnswer } from './addresses.ts';
import { during } from './route-error.ts';

/** RFC 8305 5, the Connection Attempt Delay. */
const HEAD_START_MS = 250;
/** These say only that this computer lacks an address's family, so any other failure tells more. */
const NO_SUCH_FAMILY = ['ENETUNREACH', 'EADDRNOTAVAIL', 'EAFNOSUPPORT'];

export interface Target {
  readonly host: string;
  readonly port: number;
}

/** The socket is destroyed when `signal` aborts, then or later. */
export async function opened(socket: Socket, event: string, signal: AbortSignal): Promise<Socket> {
  await once(boundTo(signal, socket), event, { signal });
  return socket;
}

export function openDirect(target: Target, signal: AbortSignal): Promise<Socket> {
  return during('reaching the relay', signal, () => openTcp(target, signal));
}

/** Fails with the system's own error. The socket is destroyed when `signal` aborts, then or later. */
export async function openTcp({ host, port }: Target, signal: AbortSignal): Promise<Socket> {
  const { socket, address } = await firstToAnswer(addressesOf(host), port, signal);
  noteAnswer(host, address);
  return boundTo(signal, socket);
}

function boundTo(signal: AbortSignal, socket: Socket): Socket {
  const destroy = (): void => void socket.destroy();
  signal.addEventListener('abort', destroy);
  socket
    .setNoDelay()
    .on('error', destroy)
    .once('close', () => signal.removeEventListener('abort', destroy));
  if (signal.aborted) destroy();
  return socket;
}

/**
 * Each address has a head start on the next, and goes on trying after it. Node's own
 * `autoSelectFamily` closes an attempt when it starts the next, so it never reaches a distant host.
 */
function firstToAnswer(
  addresses: Promise<string[]>,
  port: number,
  signal: AbortSignal,
): Promise<{ socket: Socket; address: string }> {
  return new Promise((resolve, reject) => {
    const attempts = new Set<Socket>();
    const failures: Error[] = [];
    let waiting: string[] = [];
    let headStart: NodeJS.Timeout | undefined;

    function stop(): void {
      clearTimeout(headStart);
      signal.removeEventListener('abort', onAbort);
      for (const socket of attempts) socket.destroy();
      attempts.clear();
    }
    function fail(error: Error | undefined): void {
      stop();
      reject(error ?? new Error('the name has no address'));
    }
    function onAbort(): void {
      fail(new Error('there was no answer'));
    }
    function attempt(address: string): void {
      const socket = connect({ host: address, port });
      attempts.add(socket);
      socket.on('error', (error) => {
        if (!attempts.delete(socket)) return;
        failures.push(error);
        startNext();
      });
      socket.once('connect', () => {
        attempts.delete(socket);
        stop();
        resolve({ socket, address });
      });
    }
    function startNext(): void {
      clearTimeout(headStart);
      if (signal.aborted) return;
      const address = waiting.shift();
      if (address !== undefined) attempt(address);
      else if (attempts.size === 0) fail(mostTelling(failures));
      if (waiting.length > 0) headStart = setTimeout(startNext, HEAD_START_MS);
    }

    signal.addEventListener('abort', onAbort);
    if (signal.aborted) onAbort();
    addresses
      .then((found) => {
        waiting = [...found];
        startNext();
      })
      .catch(fail);
  });
}

const mostTelling = (failures: Error[]): Error | undefined =>
  failures.find((error) => !NO_SUCH_FAMILY.includes(codeOf(error) ?? '')) ?? failures[0];
