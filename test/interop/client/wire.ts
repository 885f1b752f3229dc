/** A raw socket that reads HTTP responses and keeps them as they were written. */
import assert from 'node:assert/strict';
import { EventEmitter, once } from 'node:events';
import { createConnection } from 'node:net';
import { EMPTY, join } from './bytes.ts';
import { PATIENCE_MS } from './connection.ts';

const END_OF_HEAD = '\r\n\r\n';

export const dialLoopback = (port) => createConnection({ host: '127.0.0.1', port, noDelay: true });

/** Each read gives undefined if the connection closes first. */
export class Wire {
  socket;
  closed = false;
  #unread = EMPTY;
  #changes = new EventEmitter();

  constructor(port) {
    this.socket = dialLoopback(port);
    this.socket.on('data', (bytes) => {
      this.#unread = join(this.#unread, bytes);
      this.#changes.emit('change');
    });
    this.socket.on('error', () => this.socket.destroy());
    this.socket.on('close', () => {
      this.closed = true;
      this.#changes.emit('change');
    });
  }

  /** Resolves once the system has the bytes, or the connection is lost. */
  write(bytes) {
    return new Promise((resolve) => this.socket.write(bytes, resolve));
  }

  async read(count) {
    const arrived = await this.#until(`${count} bytes`, () => this.#unread.length >= count);
    return arrived ? this.#take(count) : undefined;
  }

  async readSome() {
    const arrived = await this.#until('data', () => this.#unread.length > 0);
    return arrived ? this.#take(this.#unread.length) : undefined;
  }

  /** Waits for the connection to close, and gives what was not read. */
  async rest() {
    await this.#until('the end of the connection', () => this.closed);
    return this.#take(this.#unread.length);
  }

  async head() {
    if (!(await this.#until('a response', () => this.#unread.includes(END_OF_HEAD)))) return;
    const head = this.#take(this.#unread.indexOf(END_OF_HEAD) + END_OF_HEAD.length);
    const [statusLine, ...lines] = head.toString('latin1').trimEnd().split('\r\n');
    const headers = Object.fromEntries(lines.map((line) => line.split(/: (.*)/, 2)));
    return { statusLine, status: Number(statusLine.split(' ')[1]), headers };
  }

  async response() {
    const head = await this.head();
    if (!head) return;
    const length = head.headers['Content-Length'];
    assert(length || head.status !== 200, 'a response has no Content-Length');
    const body = await this.read(Number(length ?? 0));
    return body && { ...head, body };
  }

  #take(count) {
    const bytes = this.#unread.subarray(0, count);
    this.#unread = this.#unread.subarray(count);
    return bytes;
  }

  async #until(what, check) {
    const signal = AbortSignal.timeout(PATIENCE_MS);
    while (!check()) {
      if (this.closed) return false;
      assert(!signal.aborted, `time ran out before ${what}`);
      await Promise.allSettled([once(this.#changes, 'change', { signal })]);
    }
    return true;
  }
}
