/** The `websocket` transport, for both ends: the stream's bytes, in binary messages of any size up to a limit. */
import { IncomingMessage } from 'node:http';
import type { ClientRequestArgs } from 'node:http';
import { createWebSocketStream, WebSocket, WebSocketServer } from 'ws';
import { NO_BYTES } from '../../protocol/wire/writer.ts';
import type { Exchange } from '../http/http-server.ts';
import { writeWithBackpressure } from '../http/http-socket.ts';
import { USER_AGENT } from '../http/user-agent.ts';
import type { VirtualStream } from '../http/virtual-stream.ts';
import { StatusError } from './web-path.ts';
import type { WebPath } from './web-path.ts';

const MAX_MESSAGE_BYTES = 64 * 1024;
const MAX_UNSENT_BYTES = 4 * MAX_MESSAGE_BYTES;
/** Room for a TLS hello, in an address that no web server finds too long. */
const MAX_EARLY_BYTES = 1024;

const OPTIONS = {
  maxPayload: MAX_MESSAGE_BYTES,
  /** What is inside is encrypted, and does not compress. */
  perMessageDeflate: false,
  /** TLS inside a proxy's TLS may never report its close, and this timer keeps a command from exiting. */
  closeTimeout: 1000,
};

const acceptor = new WebSocketServer({ ...OPTIONS, noServer: true, clientTracking: false });

/** Resolves once the relay has accepted. The stream's first bytes go with the request. */
export async function dialWebSocket(path: WebPath, stream: VirtualStream): Promise<void> {
  const connection = await path.connect();
  const hello = await stream.takeOutput(MAX_EARLY_BYTES);
  const options: ClientRequestArgs = {
    ...OPTIONS,
    headers: Object.fromEntries([USER_AGENT]),
    createConnection: () => connection,
  };
  const socket = new WebSocket(
    path.url.origin + path.targetOf({ action: 'socket', hello }),
    options,
  );
  await new Promise<void>((resolve, reject) => {
    socket.on('error', reject);
    socket.once('unexpected-response', (_request, { statusCode = 0 }) =>
      reject(new StatusError(statusCode)),
    );
    socket.once('open', () => {
      carry(socket, stream);
      resolve();
    });
  });
}

/** A handshake that is malformed gets its answer from the ws package, and destroys the stream. */
export function acceptWebSocket(
  { socket: connection, http, head }: Exchange,
  stream: VirtualStream,
): void {
  http.release();
  const request = Object.assign(new IncomingMessage(connection), {
    method: head.method,
    headers: Object.fromEntries(head.headers),
  });
  const giveUp = (): void => void stream.destroy();
  connection.once('close', giveUp);
  acceptor.handleUpgrade(request, connection, NO_BYTES, (socket) => {
    connection.off('close', giveUp).resume();
    carry(socket, stream);
  });
}

function carry(socket: WebSocket, stream: VirtualStream): void {
  const messages = createWebSocketStream(socket);
  // A write can fail after the reading has ended, and with it the reader's listening for errors.
  messages.on('error', () => stream.destroy());
  const receive = async (): Promise<void> => {
    for await (const bytes of messages as AsyncIterable<Buffer>) await stream.deliver(bytes);
    stream.push(null);
  };
  const send = async (): Promise<void> => {
    while (!stream.isExhausted) {
      const bytes = await stream.takeOutput(MAX_MESSAGE_BYTES);
      if (bytes.length > 0) await writeWithBackpressure(messages, bytes);
    }
    if (!stream.destroyed) messages.end();
  };
  // A pong for each of a flood of pings would pile up behind a peer who never reads.
  socket.on('ping', () => socket.bufferedAmount > MAX_UNSENT_BYTES && socket.terminate());
  stream.once('close', () => socket.terminate());
  stream.failWith(receive());
  stream.failWith(send());
}
