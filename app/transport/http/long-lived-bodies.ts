/** LongLived after its handshake, the same for both roles: one endless body each way. */
import type { Duplex } from 'node:stream';
import { writeWithBackpressure } from './http-socket.ts';
import type { HttpSocket } from './http-socket.ts';
import type { VirtualStream } from './virtual-stream.ts';

/**
 * At its length a body ends, and the virtual connection with it (MS-GRVHENC 3.1.4.3). The client
 * makes a new one, and SSTP sends again what had not been acknowledged.
 */
export async function sendBody(
  stream: VirtualStream,
  to: Duplex,
  bytesLeft: number,
): Promise<void> {
  for (let left = bytesLeft; !stream.isExhausted;) {
    const bytes = await stream.takeOutput(left);
    await writeWithBackpressure(to, bytes);
    left -= bytes.length;
    stream.isSpent = left <= 0;
    if (stream.isSpent) break;
  }
  await new Promise((resolve) => to.once('close', resolve).end(resolve));
}

export async function receiveBody(stream: VirtualStream, from: HttpSocket): Promise<void> {
  for (let piece; (piece = await from.piece());) await stream.deliver(piece);
  stream.isSpent = true;
}
