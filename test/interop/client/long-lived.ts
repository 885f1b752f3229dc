/** The LongLived encapsulation (MS-GRVHENC 2.2.2, 3.1): one endless body in each direction. */
import assert from 'node:assert/strict';
import { join } from './bytes.ts';
import { ECHO, newGuid, NO_CACHE } from './route.ts';

export const CONTENT_LENGTH = 2_147_479_552;

export class LongLived {
  route;
  guid = newGuid();
  echo = ECHO;
  contentLength = CONTENT_LENGTH;
  wires;
  /** The head of the response to the GET. */
  head;

  constructor(route) {
    this.route = route;
  }

  getRequest(fields?) {
    const path = `${this.#path(fields)},ContentLength=${this.contentLength}`;
    return this.route.head('GET', path, [`Host: ${this.route.relay.host}`, ...NO_CACHE]);
  }

  postRequest(fields?) {
    const { route, contentLength } = this;
    const headers = [`UserAgent: ${route.relay.host}`, `Content-Length: ${contentLength}`];
    const head = route.head('POST', this.#path(fields), [...headers, ...NO_CACHE]);
    return join(head, route.fragment(this.echo));
  }

  async open() {
    this.wires = await this.route.deliver({ GET: this.getRequest(), POST: this.postRequest() });
    this.head = await this.wires.GET.head();
    assert.equal(this.head?.status, 200);
    assert.deepEqual(await this.wires.GET.read(this.echo.length), this.echo);
  }

  send(bytes) {
    return this.wires.POST.write(this.route.fragment(bytes));
  }

  receive() {
    return this.wires.GET.readSome();
  }

  #path({ version = '2.0', name = this.route.relay.host, type = 'LongLived' } = {}) {
    return `/${version}/${name}/${this.guid},ConnType=${type}`;
  }
}
