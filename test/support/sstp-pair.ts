/** SSTP state machines joined by a fake link, in virtual time. */
import { Allowance } from '../../app/protocol/sstp/allowance.ts';
import { CommandDecoder, writeCommand } from '../../app/protocol/sstp/codec.ts';
import { SstpConnection } from '../../app/protocol/sstp/connection.ts';
import { ByteWriter } from '../../app/protocol/wire/writer.ts';

export const RELAY_URL = 'grooveDNS://relay.example';
export const DEVICE_URL = 'dpp:///device';
export const ADDRESS = {
  resourceUrl: 'chat',
  identityUrl: 'grooveIdentity://someone@',
  deviceUrl: '',
};
export const NONE = Buffer.alloc(0);

export function optionsFor(role, { limits = {}, ...rest } = {}) {
  return {
    role,
    isInitiator: role === 'client',
    localUrl: role === 'client' ? DEVICE_URL : RELAY_URL,
    productVersion: 'Test',
    limits: {
      sessions: new Allowance(100),
      messageBytes: 2 ** 24,
      heldBytes: new Allowance(2 ** 26),
      ...limits,
    },
    ...rest,
  };
}

export function bytesOf(commands, version = 6) {
  const writer = new ByteWriter();
  for (const command of commands) writeCommand(writer, command, version);
  return writer.take();
}

export function commandsIn(bytes, version = 6) {
  const decoder = new CommandDecoder();
  decoder.push(bytes);
  return drain(() => decoder.next(version));
}

export function drain(next) {
  const all = [];
  for (let item; (item = next());) all.push(item);
  return all;
}

export function messageCommands(sessionId, text = 'x') {
  return [
    { type: 'Message', sessionId, messageCount: 0, header: {} },
    { type: 'Data', sessionId, data: Buffer.from(text) },
    { type: 'EndMessage', sessionId },
  ];
}

/** One end. It records its events and output, and by default accepts whatever is requested. */
export class End {
  events = [];
  sent = [];
  connection;

  constructor(role, options) {
    this.connection = new SstpConnection(optionsFor(role, options), 0);
  }

  handle = (event) => {
    if (event.type === 'connectRequested') this.connection.accept();
    if (event.type === 'sessionRequested') this.connection.inbound.accept(event.sessionId);
  };

  eventsOf = (type) => this.events.filter((event) => event.type === type);

  get closure() {
    return this.eventsOf('closed')[0]?.closure;
  }

  get texts() {
    return this.eventsOf('message').map(({ payload }) => payload.toString());
  }

  async receive(bytes, now = 0) {
    if (bytes.length > 0) this.connection.receive(bytes, now);
    for (let event; (event = this.connection.nextEvent());) {
      this.events.push(event);
      await this.handle(event);
    }
  }

  output(now = 0, maxBytes = 4096) {
    const bytes = this.connection.takeOutput(maxBytes, now);
    this.sent.push(...commandsIn(bytes, this.connection.minorVersion));
    return bytes;
  }
}

export class Pair {
  now = 0;
  client;
  relay;
  /** What the link does to the bytes that one end sends. */
  tamper = (bytes, from) => from && bytes;

  constructor({ client = {}, relay = {} } = {}) {
    this.client = new End('client', client);
    this.relay = new End('relay', relay);
  }

  static async established(options?) {
    const pair = new Pair(options);
    pair.client.connection.connect(RELAY_URL);
    await pair.settle();
    return pair;
  }

  async carry(from, to) {
    const bytes = from.output(this.now);
    await to.receive(this.tamper(bytes, from), this.now);
    return bytes.length > 0;
  }

  /** Carries bytes both ways until neither end has more to say. */
  async settle() {
    for (let quietRounds = 0; quietRounds < 2;) {
      const up = await this.carry(this.client, this.relay);
      const down = await this.carry(this.relay, this.client);
      quietRounds = up || down ? 0 : quietRounds + 1;
    }
  }

  async advance(ms) {
    const end = this.now + ms;
    const ends = [this.client.connection, this.relay.connection];
    for (let next; (next = Math.min(...ends.map(({ deadline }) => deadline))) <= end;) {
      this.now = next;
      for (const connection of ends) connection.handleDeadline(next);
      await this.settle();
    }
    this.now = end;
  }

  async open(end = this.client, address = ADDRESS) {
    const sessionId = end.connection.outbound.open(address);
    await this.settle();
    const send = (payload) =>
      end.connection.outbound.send(sessionId, { header: {}, payload: Buffer.from(payload) });
    return { sessionId, send };
  }
}
