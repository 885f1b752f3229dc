/** The KeepAlive encapsulation (MS-GRVHENC 2.2.3, 3.3): a series of GETs beside one of POSTs. */
import assert from 'node:assert/strict';
import { ECHO, MAX_BODY_BYTES, newGuid, NO_CACHE, slices } from './route.ts';

const PERSISTENT = 'Connection: Keep-Alive';

export class KeepAlive {
  route;
  guid = newGuid();
  echo = ECHO;
  wires;
  responses = { GET: [], POST: [] };

  constructor(route) {
    this.route = route;
  }

  getRequest(fields?) {
    const headers = [`Host: ${this.route.relay.host}`, ...NO_CACHE, PERSISTENT];
    return this.route.head('GET', this.#path(fields), headers);
  }

  postRequest(fields?, body = this.echo) {
    const headers = [`UserAgent: ${this.route.relay.host}`, PERSISTENT];
    headers.push(`Content-Length: ${body.length}`, ...NO_CACHE);
    return this.route.post(this.#path(fields), headers, body);
  }

  async open() {
    this.wires = await this.route.deliver({ GET: this.getRequest(), POST: this.postRequest() });
    assert.equal((await this.#response('POST'))?.status, 200);
    assert.deepEqual((await this.#response('GET'))?.body, this.echo);
  }

  /** Stops at a refusal, which `receive` then sees as the end of the stream. */
  async send(bytes) {
    for (const body of slices(bytes, MAX_BODY_BYTES)) {
      const response = await this.exchange('POST', this.postRequest({}, body));
      if (response?.status !== 200) return;
      assert.equal(response.body.length, 0, 'a later POST was answered with a body');
    }
  }

  async receive() {
    const response = await this.exchange('GET', this.getRequest());
    if (response?.status !== 200) return;
    const { length } = response.body;
    assert(length > 0 && length <= MAX_BODY_BYTES, `a GET was answered with ${length} bytes`);
    return response.body;
  }

  async exchange(method, request) {
    if (this.route.proxy.close) this.wires[method] = this.route.dial();
    await this.wires[method].write(request);
    return this.#response(method);
  }

  async #response(method) {
    const response = await this.wires[method].response();
    if (response) this.responses[method].push(response);
    if (this.route.proxy.close) this.wires[method].socket.destroy();
    return response;
  }

  #path({ version = '2.0', name = this.route.relay.host, type = 'KeepAlive' } = {}) {
    return `/${version}/${name}/${this.guid},ConnType=${type}`;
  }
}
