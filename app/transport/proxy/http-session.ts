/** One request at a time to the relay or its proxy, signing in when a proxy asks. */
import type { Duplex } from 'node:stream';
import type { Head } from '../../protocol/encapsulation/http.ts';
import { HttpConnection } from './http-connection.ts';
import type { Request } from './http-connection.ts';
import type { Proxy } from './proxy.ts';
import { requestThrough } from './sign-in.ts';

export type { Request };

export class HttpSession extends HttpConnection {
  readonly #proxy: Proxy | undefined;

  /** `proxy` is the HTTP proxy that `open` connects to, if it does. */
  constructor(open: () => Promise<Duplex>, proxy: Proxy | undefined) {
    super(open, proxy && ((request) => proxy.authentication.memoryOf(request)));
    this.#proxy = proxy;
  }

  /** Resolves to the response's head. Read its body with `body`, or from `http`. */
  request(request: Request): Promise<Head> {
    return this.#proxy ? requestThrough(this.#proxy, this, request) : this.send(request);
  }
}
