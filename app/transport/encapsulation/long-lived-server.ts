/** The relay's side of LongLived (MS-GRVHENC 3.2). The GET and the POST may come in either order. */
import { isEcho, LONG_LIVED_BYTES, mayBecomeEcho } from '../../protocol/encapsulation/sessions.ts';
import { MalformedError } from '../../protocol/wire/reader.ts';
import { NO_BYTES } from '../../protocol/wire/writer.ts';
import { Wakeup } from '../../runtime/wakeup.ts';
import type { Exchange } from '../http/http-server.ts';
import { respond } from '../http/responses.ts';
import { receiveBody, sendBody } from './long-lived-bodies.ts';
import { VirtualConnection } from './virtual-connection.ts';

/** How long an echo string that has no line end is given to grow. */
const ECHO_PAUSE_MS = 100;

export class LongLivedServer extends VirtualConnection {
  #onEcho: (echo: Buffer) => void = () => undefined;
  readonly #echo = new Promise<Buffer>((resolve) => (this.#onEcho = resolve));

  async onGet(exchange: Exchange, allowedBytes = LONG_LIVED_BYTES): Promise<void> {
    const { http } = exchange;
    this.#bind(exchange);
    // 3.2.5.1.2: nothing more may come on the GET.
    const end = (): void => void this.stream.destroy();
    void http.ended.then(end);
    http.stream.on('data', end);
    const echo = await Promise.race([this.#echo, this.closed]);
    if (!echo) return;
    const contentLength = Math.min(allowedBytes, LONG_LIVED_BYTES);
    if (contentLength <= echo.length) throw new MalformedError('the GET allows no data');
    await respond(http, { status: 200, body: echo, contentLength, keepsConnection: true });
    this.establish();
    await sendBody(this.stream, http.stream, contentLength - echo.length);
    this.stream.destroy();
  }

  async onPost(exchange: Exchange): Promise<void> {
    const { http } = exchange;
    this.#bind(exchange);
    let echo = NO_BYTES;
    let next = http.piece();
    while (!echo.includes('\n')) {
      const pause = new Wakeup();
      next.then(pause.wake, pause.wake);
      const piece = await Promise.race([
        next,
        pause.wait(isEcho(echo) ? ECHO_PAUSE_MS : Infinity).then(() => null),
      ]);
      if (piece === null) break;
      if (!piece) throw new MalformedError('the POST has no echo string');
      echo = Buffer.concat([echo, piece]);
      if (!mayBecomeEcho(echo)) throw new MalformedError('the POST has no echo string');
      next = http.piece();
    }
    next.catch(() => this.stream.destroy());
    if (!isEcho(echo)) throw new MalformedError('the POST has no echo string');
    this.#onEcho(echo);

    const first = await next;
    if (!first || !this.isEstablished)
      throw new MalformedError('data came before the echo was answered');
    http.stream.on('data', () => this.heard());
    await this.stream.deliver(first);
    await receiveBody(this.stream, http);
  }

  /** These two sockets live as long as the virtual connection, and no longer. */
  #bind(exchange: Exchange): void {
    exchange.stopTimer();
    // A turn later, so that a refusal can still be written.
    void this.closed.then(() => setImmediate(() => exchange.http.stream.destroy()));
  }
}
