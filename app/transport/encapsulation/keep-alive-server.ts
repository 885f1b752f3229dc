/**
 * The relay's side of KeepAlive (MS-GRVHENC 3.4). Proxies close connections after a response, so
 * requests are paired by their GUID alone, whatever connection they come on.
 */
import {
  FIRST_POST_ANSWER,
  isEcho,
  MAX_BODY_BYTES,
} from '../../protocol/encapsulation/sessions.ts';
import { MalformedError } from '../../protocol/wire/reader.ts';
import type { Exchange } from '../http/http-server.ts';
import { respond } from '../http/responses.ts';
import { VirtualConnection } from './virtual-connection.ts';

export class KeepAliveServer extends VirtualConnection {
  #hasEcho = false;
  #onEcho: (echo: Buffer) => void = () => undefined;
  readonly #echo = new Promise<Buffer>((resolve) => (this.#onEcho = resolve));

  /** Held until there is something to send. SSTP's Noops see to it that there soon is. */
  async onGet(exchange: Exchange): Promise<void> {
    const { http } = exchange;
    const keepsConnection = exchange.head.isPersistent;
    exchange.stopTimer();
    // 3.4.7: a client that gives up its GET has gone.
    const giveUp = (): void => void this.stream.destroy();
    http.stream.on('end', giveUp).on('close', giveUp);
    const body = await (this.isEstablished
      ? this.stream.takeOutput(MAX_BODY_BYTES)
      : Promise.race([this.#echo, this.closed]));
    http.stream.off('end', giveUp).off('close', giveUp);

    if (!body?.length) throw new MalformedError('the virtual connection has closed');
    if (!this.isEstablished) this.establish();
    exchange.restartTimer();
    await respond(http, { status: 200, body, keepsConnection });
    if (this.stream.isExhausted) this.stream.destroy();
  }

  async onPost(exchange: Exchange): Promise<void> {
    const { http } = exchange;
    const keepsConnection = exchange.head.isPersistent;
    const body = await http.body(MAX_BODY_BYTES);
    if (this.isEstablished) {
      exchange.stopTimer();
      await this.stream.deliver(body);
      exchange.restartTimer();
      await respond(http, { status: 200, keepsConnection });
      return;
    }
    if (this.#hasEcho || !isEcho(body))
      throw new MalformedError('the first POST must be the echo string');
    this.#hasEcho = true;
    this.#onEcho(body);
    await respond(http, { status: 200, body: FIRST_POST_ANSWER, keepsConnection });
  }
}
