/** Writes requests as the original client does (MS-GRVHENC 4.1-4.3), or as a proxy passes them on. */
import { randomBytes } from 'node:crypto';
import { EMPTY, join } from './bytes.ts';
import { Wire } from './wire.ts';

export const ECHO = Buffer.from('GroovePing: 1.0,Ping\r\n');
/** For KeepAlive (3.4.4.3) and for Polling, where it includes the prefix (2.2.4.1.2). */
export const MAX_BODY_BYTES = 32_768;
export const NO_CACHE = ['Pragma: no-cache', 'Cache-Control: no-cache', 'Expires: 0'];

const FIRST_HEADERS = [
  'Accept: */*',
  'Content-Type: application/octet-stream',
  'User-Agent: Mozilla/4.0 (compatible; MSIE 5.5; Win32)',
];
const LAST_HEADER = 'Cache-Control: max-age=0';
const PROXY_HEADERS = [
  'Via: 1.1 proxy.example (squid/5.7)',
  'X-Forwarded-For: 192.0.2.7',
  'Accept-Encoding: gzip',
  'Proxy-Connection: Keep-Alive',
];
/** Odd, so that chunks end in the middle of SSTP commands. */
const CHUNK_BYTES = 1021;
const LAST_CHUNK = Buffer.from('0\r\n\r\n');

export const newGuid = () => randomBytes(20).toString('hex').slice(1);

/**
 * The way to the relay, which owns the sockets of one virtual connection. `proxy` may hold:
 * - `proxied`: the client knows of the proxy, so it adds a request ID to each GET;
 * - `absolute`: the target keeps its scheme and host;
 * - `upgrade`: HTTP/1.1, with the Host header that it requires;
 * - `addHeaders`: more headers, and every name in lower case;
 * - `chunkBytes`: chunked bodies (`true` for a usual size), which need `upgrade`;
 * - `close`: one request on each connection;
 * - `first`: which of the first GET and POST arrives before the other.
 */
export class Route {
  relay;
  proxy;
  #wires = new Set<Wire>();
  #closed = false;

  constructor(relay, proxy = {}) {
    this.relay = relay;
    this.proxy = proxy;
  }

  dial() {
    const wire = new Wire(this.relay.httpPort);
    this.#wires.add(wire);
    wire.socket.on('close', () => this.#wires.delete(wire));
    if (this.#closed) wire.socket.destroy();
    return wire;
  }

  close() {
    this.#closed = true;
    for (const wire of this.#wires) wire.socket.destroy();
  }

  head(method, path, ownHeaders) {
    const { proxied, absolute, upgrade } = this.proxy;
    const origin = absolute ? `http://${this.relay.host}` : '';
    const id = proxied && method === 'GET' ? `,ID=${newGuid()}` : '';
    // The absolute form of the Polling target has no slash (2.2.4.1.1).
    const target = absolute && path === '/' ? origin : origin + path + id;
    const headers = this.#rewrite([...FIRST_HEADERS, ...ownHeaders, LAST_HEADER]);
    const lines = [`${method} ${target} HTTP/${upgrade ? '1.1' : '1.0'}`, ...headers];
    return Buffer.from(`${lines.join('\r\n')}\r\n\r\n`);
  }

  /** A part of a body that goes on. */
  fragment(bytes) {
    if (!this.proxy.chunkBytes) return bytes;
    const size = this.proxy.chunkBytes === true ? CHUNK_BYTES : this.proxy.chunkBytes;
    const chunks = slices(bytes, size).map((chunk) =>
      join(Buffer.from(`${chunk.length.toString(16)}\r\n`), chunk, Buffer.from('\r\n')),
    );
    return Buffer.concat(chunks);
  }

  post(path, headers, body) {
    const end = this.proxy.chunkBytes ? LAST_CHUNK : EMPTY;
    return join(this.head('POST', path, headers), this.fragment(body), end);
  }

  /** Sends the two requests that start a virtual connection, and gives their sockets. */
  async deliver(requests) {
    const { first } = this.proxy;
    const wires = { GET: this.dial(), POST: this.dial() };
    const [earlier, later] = first === 'POST' ? ['POST', 'GET'] : ['GET', 'POST'];
    await wires[earlier].write(requests[earlier]);
    if (first) await this.roundTrip();
    await wires[later].write(requests[later]);
    return wires;
  }

  /** Once the relay has answered a later connection, it has read what was written before. */
  async roundTrip() {
    const wire = this.dial();
    await wire.write('GET / HTTP/1.0\r\n\r\n');
    await wire.head();
    wire.socket.destroy();
  }

  #rewrite(original) {
    const { upgrade, addHeaders, chunkBytes, close } = this.proxy;
    let headers = original;
    const without = (name) => headers.filter((line) => !line.startsWith(`${name}:`));
    if (upgrade) headers = [`Host: ${this.relay.host}`, ...without('Host')];
    if (close) headers = [...without('Connection'), 'Connection: close'];
    if (chunkBytes) {
      headers = headers.map((line) =>
        line.replace(/^Content-Length:.*/, 'Transfer-Encoding: chunked'),
      );
    }
    if (!addHeaders) return headers;
    return [...headers, ...PROXY_HEADERS].map((line) =>
      line.replace(/^[^:]+/, (name) => name.toLowerCase()),
    );
  }
}

export function slices(bytes, size) {
  return Array.from({ length: Math.ceil(bytes.length / size) }, (_, index) =>
    bytes.subarray(index * size, (index + 1) * size),
  );
}
