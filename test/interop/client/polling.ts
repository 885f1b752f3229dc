/** The Polling encapsulation (MS-GRVHENC 2.2.4, 3.5): numbered POSTs, each on a new connection. */
import assert from 'node:assert/strict';
import { EMPTY, join, readAll, text } from './bytes.ts';
import { MAX_BODY_BYTES, newGuid, NO_CACHE } from './route.ts';

const VERSION = '1.2';
/** Polls follow each other without a pause, so a count ends a wait that would hang. */
const MAX_EMPTY_POLLS = 5000;
/** Leaves room in a body for the longest checksum that this client writes by itself. */
const WIDEST_CHECKSUM = 2 ** 32 - 1;

/** The sum of 2.2.4.1.3.1.3, before it is reduced to 32 bits. */
export const exactSum = (data) =>
  BigInt(new Int8Array(data).reduce((sum, byte, index) => sum + (byte + 1) * (index + 1), 0));
export const checksumOf = (data) => BigInt.asUintN(32, exactSum(data));

/** Version, relay URL, GUID, sequence, checksum and intervals, each ending in NUL; then data. */
function readBody(reader) {
  const [version, url, guid, sequence, checksum, intervals] = reader.list(6, reader.text);
  return { version, url, guid, sequence, checksum, intervals, data: reader.rest() };
}

export class Polling {
  route;
  guid = newGuid();
  sequence = 0;
  /** The socket of the latest request. */
  wire;
  probe;
  /** The responses after the probe's, with the fields of their bodies. */
  responses = [];
  #unsent = EMPTY;

  constructor(route) {
    this.route = route;
  }

  prefix({
    version = VERSION,
    name = this.route.relay.host,
    sequence = this.sequence,
    checksum = 0,
  }) {
    return join(...[version, `grooveDNS://${name}`, this.guid, sequence, checksum].map(text));
  }

  /** Sends one request. `fields` replace those of its prefix. */
  async post(data = EMPTY, fields = {}) {
    const body = join(this.prefix({ checksum: checksumOf(data), ...fields }), data);
    const headers = [`Host: ${this.route.relay.host}`, `Content-Length: ${body.length}`];
    this.wire?.socket.destroy();
    this.wire = this.route.dial();
    await this.wire.write(this.route.post('/', [...headers, ...NO_CACHE], body));
    return this.wire.response();
  }

  async open() {
    this.probe = await this.post();
    assert.equal(this.probe?.status, 400);
  }

  /** Gives the data of the response, or undefined if the relay refuses. */
  async exchange(data = EMPTY, fields?) {
    const response = await this.post(data, fields);
    if (response?.status !== 200) return;
    assert(response.body.length <= MAX_BODY_BYTES, `a body of ${response.body.length} bytes`);
    const got = readAll(response.body, readBody);
    assert.deepEqual([got.version, got.url, got.guid], [VERSION, this.route.relay.url, this.guid]);
    assert.equal(got.sequence, String(this.sequence++));
    assert.equal(got.checksum, String(checksumOf(got.data)));
    this.responses.push({ ...response, ...got });
    return got.data;
  }

  /** The bytes leave with the requests that `receive` makes. */
  async send(bytes) {
    this.#unsent = join(this.#unsent, bytes);
  }

  async receive() {
    for (let polls = 0; polls < MAX_EMPTY_POLLS; polls++) {
      const room = MAX_BODY_BYTES - this.prefix({ checksum: WIDEST_CHECKSUM }).length;
      const data = this.#unsent.subarray(0, room);
      this.#unsent = this.#unsent.subarray(room);
      const received = await this.exchange(data);
      if (received?.length !== 0) return received;
    }
    assert.fail(`no data in ${MAX_EMPTY_POLLS} polls`);
  }
}
