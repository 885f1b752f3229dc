/** The relay's HTTP responses (MS-GRVHENC 2.2.1.3). */
import { formatHead } from '../../protocol/encapsulation/http.ts';
import { NO_BYTES } from '../../protocol/wire/writer.ts';
import { PRODUCT_VERSION } from '../../runtime/product.ts';
import { writeWithBackpressure } from '../http/http-socket.ts';
import type { HttpSocket } from '../http/http-socket.ts';

const PHRASES = { 200: 'OK', 400: 'Bad Request', 404: 'Not Found' };
const SERVER = `Furrow-Relay/${PRODUCT_VERSION.split('.', 2).join('.')}`;

export interface Response {
  readonly status: keyof typeof PHRASES;
  readonly body?: Buffer;
  /** When it is more than the body given here. */
  readonly contentLength?: number;
  readonly keepsConnection?: boolean;
}

export function respond(http: HttpSocket, response: Response): Promise<void> {
  const { status, body = NO_BYTES, contentLength = body.length, keepsConnection } = response;
  const head = formatHead(`HTTP/1.0 ${status} ${PHRASES[status]}`, [
    ['Date', new Date().toUTCString()],
    ['Server', SERVER],
    ['Connection', keepsConnection ? 'Keep-Alive' : 'close'],
    ['Content-Length', String(contentLength)],
  ]);
  return writeWithBackpressure(http.stream, Buffer.concat([head, body]));
}

/** One request that the relay is answering. */
export interface Exchange {
  readonly http: HttpSocket;
  readonly method: string;
  readonly isPersistent: boolean;
  /** Says which virtual connection must end if the request turns out malformed. */
  concerns(guid: string): void;
  /** Says that the request has come in full, or is one that never does. */
  stopTimer(): void;
  /** Gives the client a limited time to take the response. */
  restartTimer(): void;
}
