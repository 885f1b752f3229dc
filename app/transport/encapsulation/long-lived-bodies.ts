/** LongLived after its handshake, the same for both roles: one endless body each way. */
import type { Duplex } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { writeWithBackpressure } from '../http/http-socket.ts';
import type { HttpSocket } from '../http/http-socket.ts';
import type { VirtualStream } from '../http/virtual-stream.ts';

const LAST_ACKNOWLEDGMENTS_MS = 500;

export async function sendBody(
  stream: VirtualStream,
  to: Duplex,
  bytesLeft: number,
): Promise<void> {
  for (let left = bytesLeft; !stream.isExhausted;) {
    const bytes = await stream.takeOutput(left);
    await writeWithBackpressure(to, bytes);
    left -= bytes.length;
    if (left <= 0) return rollOver(stream);
  }
  await new Promise((resolve) => to.end(resolve));
}

export async function receiveBody(stream: VirtualStream, from: HttpSocket): Promise<void> {
  for (let piece; (piece = await from.piece());) await stream.deliver(piece);
  await rollOver(stream);
}

/**
 * At its length a body ends, and the virtual connection with it (MS-GRVHENC 3.1.4.3). The other body
 * gets a moment to acknowledge. Then the client dials again, and SSTP resends what is left.
 */
async function rollOver(stream: VirtualStream): Promise<void> {
  stream.isSpent = true;
  await sleep(LAST_ACKNOWLEDGMENTS_MS, undefined, { ref: false });
  stream.destroy();
}
