/** The relay's HTTP responses (MS-GRVHENC 2.2.1.3). */
import { formatHead } from '../../protocol/encapsulation/http.ts';
import type { HeaderList } from '../../protocol/encapsulation/http.ts';
import { NO_BYTES } from '../../protocol/wire/writer.ts';
import { PRODUCT_VERSION } from '../../runtime/product.ts';
import { writeWithBackpressure } from './http-socket.ts';
import type { HttpSocket } from './http-socket.ts';

const PHRASES = {
  200: 'OK',
  400: 'Bad Request',
  404: 'Not Found',
  410: 'Gone',
  426: 'Upgrade Required',
  503: 'Service Unavailable',
};
const SERVER = `Furrow-Relay/${PRODUCT_VERSION.split('.', 2).join('.')}`;

export interface Response {
  readonly status: keyof typeof PHRASES;
  readonly body?: Buffer;
  /** When it is more than the body given here. */
  readonly contentLength?: number;
  readonly keepsConnection?: boolean;
  /** The encapsulations demand 1.0, which is the default. */
  readonly version?: '1.0' | '1.1';
  readonly headers?: HeaderList;
}

export function respond(http: HttpSocket, response: Response): Promise<void> {
  const { status, body = NO_BYTES, contentLength = body.length, keepsConnection } = response;
  const { version = '1.0', headers = [] } = response;
  const head = formatHead(`HTTP/${version} ${status} ${PHRASES[status]}`, [
    ['Date', new Date().toUTCString()],
    ['Server', SERVER],
    ['Connection', keepsConnection ? 'Keep-Alive' : 'close'],
    ['Content-Length', String(contentLength)],
    ...headers,
  ]);
  return writeWithBackpressure(http.stream, Buffer.concat([head, body]));
}
