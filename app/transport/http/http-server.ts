/** Reads one request after another from a relay's sockets, and bounds how long each may take to come. */
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { Head } from '../../protocol/encapsulation/http.ts';
import { MalformedError } from '../../protocol/wire/reader.ts';
import { HttpSocket } from './http-socket.ts';
import { respond } from './responses.ts';

/** For a whole request to arrive, counting the idle time before it. */
const REQUEST_TIMEOUT_MS = 60_000;
const LINGER_MS = 2000;

/** One request that the relay is answering. */
export interface Exchange {
  readonly socket: Socket;
  readonly http: HttpSocket;
  readonly head: Head;
  /** Says which virtual connection must end if the request turns out malformed. */
  concerns(stream: Duplex | undefined): void;
  /** Says that the request has come in full, or is one that never does. */
  stopTimer(): void;
  /** Gives the client a limited time to take the response. */
  restartTimer(): void;
}

/** What becomes of the socket after a request. An upgraded one is no longer ours. */
export type Aftermath = 'keep' | 'close' | 'upgraded';

/** Gets each virtual connection that a request begins. */
export interface Greeter {
  admit(stream: Duplex): boolean;
  readonly established: (stream: Duplex) => void;
}

export class HttpServer {
  readonly #sockets = new Set<Socket>();

  async serve(socket: Socket, answer: (exchange: Exchange) => Promise<Aftermath>): Promise<void> {
    const http = new HttpSocket(socket, 'request');
    let timer: NodeJS.Timeout | undefined;
    const stopTimer = (): void => clearTimeout(timer);
    const closeAfter = (ms: number): void => {
      stopTimer();
      if (!socket.destroyed) timer = setTimeout(() => socket.destroy(), ms);
    };
    const restartTimer = (): void => closeAfter(REQUEST_TIMEOUT_MS);
    // A client may shut its side as soon as it has sent its request.
    socket.allowHalfOpen = true;
    this.#sockets.add(socket);
    socket.once('close', () => {
      stopTimer();
      this.#sockets.delete(socket);
    });

    // The virtual connection that this socket served last. It ends with a malformed request, and
    // the socket, if it is idle, ends with it (MS-GRVHENC 3.4.4.1).
    let current: Duplex | undefined;
    const concerns = (stream: Duplex | undefined): void => void (current = stream);
    const hangUp = (): void => {
      if (http.isIdle) socket.end();
    };

    let aftermath: Aftermath = 'keep';
    try {
      while (aftermath === 'keep') {
        restartTimer();
        current?.once('close', hangUp);
        const head = await http.head().finally(() => current?.off('close', hangUp));
        current = undefined;
        if (head.headers.get('expect')?.toLowerCase() === '100-continue')
          socket.write('HTTP/1.1 100 Continue\r\n\r\n');
        aftermath = await answer({ socket, http, head, concerns, stopTimer, restartTimer });
      }
    } catch (error) {
      if (error instanceof MalformedError) {
        current?.destroy();
        await Promise.allSettled([respond(http, { status: 400 })]);
      }
    }
    if (aftermath === 'upgraded') {
      stopTimer();
      return;
    }
    closeAfter(LINGER_MS);
    socket.removeAllListeners('data').resume().end();
  }

  close(): void {
    for (const socket of this.#sockets) {
      socket.destroySoon();
      setTimeout(() => socket.destroy(), LINGER_MS).unref();
    }
  }
}
