/** One SSTP connection over a stream, which holds the relay to the rules of MS-GRVSSTP 3.1.5. */
import assert from 'node:assert/strict';
import { EventEmitter, once } from 'node:events';
import { EMPTY, join } from './bytes.ts';
import * as sstp from './commands.ts';

/** Only ends a wait that would hang. Nothing is timed by it. */
export const PATIENCE_MS = 20_000;
const ACCEPTOR_IDS = 0x8000_0000;

export class Connection {
  /** The answer to each Open from the relay; undefined leaves it to the test. */
  openAnswer = 'Ok';
  /** Commands that no one has taken yet, other than Noop and the parts of a message. */
  commands = [];
  /** Whole messages that no one has taken yet. None is acknowledged until the test says so. */
  messages = [];
  sent = 0;
  acknowledged = 0;
  /** The first rule that the relay broke. */
  violation;
  ended = false;
  socket;

  #changes = new EventEmitter();
  #unread = EMPTY;
  #inbound = new Map();
  #lastId = 0;

  constructor(socket) {
    this.socket = socket;
    this.socket.on('data', (bytes) => this.#read(bytes));
    this.socket.on('error', (error) => {
      // An encapsulation reports a broken rule this way. Any other error is a lost connection.
      if (error instanceof assert.AssertionError) this.violation ??= error;
      this.socket.destroy();
    });
    this.socket.on('close', () => {
      this.ended = true;
      this.#changes.emit('change');
    });
  }

  newId() {
    return ++this.#lastId;
  }

  write(...commands) {
    this.socket.write(join(...commands));
  }

  /** Waits until `check` gives something, and returns that. */
  async until(what, check) {
    const signal = AbortSignal.timeout(PATIENCE_MS);
    for (;;) {
      if (this.violation) throw this.violation;
      const result = check();
      if (result) return result;
      if (this.ended || signal.aborted) {
        const seen = this.commands.map((one) => `${one.name} ${one.reason ?? one.response ?? ''}`);
        const cause = this.ended ? 'the connection ended' : 'time ran out';
        throw new Error(`${cause} before ${what}; commands not taken: [${seen.join(', ')}]`);
      }
      await Promise.allSettled([once(this.#changes, 'change', { signal })]);
    }
  }

  take(name) {
    return this.until(name, () => remove(this.commands, (command) => command.name === name));
  }

  /** The next command on a session. */
  reply(id) {
    return this.until(`a reply on session ${id}`, () =>
      remove(this.commands, (command) => command.id === id),
    );
  }

  /** Waits for ConnectClose and the end of the stream, and gives the reason. */
  async closeReason() {
    const { reason } = await this.take('ConnectClose');
    await this.until('the end of the stream', () => this.ended);
    return reason;
  }

  async tryOpen(address, flags?) {
    const id = this.newId();
    this.write(sstp.open(id, address, flags));
    return this.reply(id);
  }

  /** Opens a session, and gives its identifier once it may carry messages. */
  async open(address, flags?) {
    const { id, response } = await this.tryOpen(address, flags);
    if (response === 'OkStopSending') assert.equal((await this.reply(id)).response, 'StartSending');
    else assert.equal(response, 'Ok');
    return id;
  }

  send(id, payload, header = {}) {
    this.sent++;
    this.write(sstp.messageSequence(id, payload, header));
  }

  endMessage(id) {
    this.sent++;
    this.write(sstp.endMessage(id));
  }

  allAcknowledged() {
    return this.until('an acknowledgment', () => this.acknowledged === this.sent);
  }

  /** Sends messages on a session of their own, and waits until the relay has them. */
  async post(address, payloads, header = {}) {
    const id = await this.open(address);
    for (const payload of payloads) this.send(id, payload, { acknowledgeNow: true, ...header });
    await this.allAcknowledged();
    this.write(sstp.close(id));
  }

  async receive(count = 1) {
    await this.until(`${count} messages`, () => this.messages.length >= count);
    return this.messages.splice(0, count);
  }

  async receiveTexts(count = 1) {
    return (await this.receive(count)).map(({ payload }) => payload.toString());
  }

  /** Answers an Open from the relay, or changes that answer. */
  answer(id, response) {
    const session = this.#inbound.get(id);
    if (['Ok', 'StartSending'].includes(response)) session.started = true;
    this.write(sstp.openResponse(id, response));
  }

  /** Closes in good order, acknowledging `count` messages, and waits for the relay to hang up. */
  async close(count = 0) {
    this.write(sstp.connectClose('NoReason', count));
    await this.until('the end of the stream', () => this.ended);
  }

  /** Ends the stream without ConnectClose, and waits for the relay to do the same. */
  async drop() {
    this.socket.end();
    await this.until('the end of the stream', () => this.ended);
  }

  #read(bytes) {
    this.#unread = join(this.#unread, bytes);
    try {
      while (this.#unread.length >= sstp.HEADER_BYTES) {
        const length = this.#unread.readUInt16LE(1);
        if (length > this.#unread.length) break;
        this.#handle(sstp.readCommand(this.#unread.subarray(0, length)));
        this.#unread = this.#unread.subarray(length);
      }
    } catch (error) {
      this.violation = error;
      this.socket.destroy();
    }
    this.#changes.emit('change');
  }

  #handle(command) {
    this.acknowledged += command.count ?? 0;
    assert(this.acknowledged <= this.sent, 'the relay acknowledged more than was sent');
    if (['Message', 'Data', 'EndMessage'].includes(command.name)) return this.#assemble(command);
    if (command.name === 'Open') this.#accept(command);
    if (command.name === 'Close') this.#inbound.delete(command.id);
    if (command.name !== 'Noop') this.commands.push(command);
  }

  #accept({ id, address }) {
    assert(id >= ACCEPTOR_IDS, `the relay opened session ${id}, in the initiator's range`);
    assert(!this.#inbound.has(id), `the relay opened session ${id} twice`);
    this.#inbound.set(id, { address, started: false, partial: undefined });
    if (this.openAnswer) this.answer(id, this.openAnswer);
  }

  #assemble({ name, id, header, bytes }) {
    const session = this.#inbound.get(id);
    assert(session?.started, `${name} on session ${id}, which is not ready`);
    const { address, partial } = session;
    assert.equal(name === 'Message', !partial, `${name} out of order on session ${id}`);
    if (name === 'Message') session.partial = { header, chunks: [] };
    if (name === 'Data') partial.chunks.push(bytes);
    if (name !== 'EndMessage') return;
    assert(partial.chunks.length > 0, 'EndMessage without Data');
    session.partial = undefined;
    this.messages.push({
      id,
      address,
      header: partial.header,
      payload: Buffer.concat(partial.chunks),
    });
  }
}

export function remove(list, matches) {
  const index = list.findIndex(matches);
  return index < 0 ? undefined : list.splice(index, 1)[0];
}
