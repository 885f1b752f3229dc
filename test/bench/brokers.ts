/**
 * Three brokers, each in its own process, on plain TCP. Each gives `sender()`, whose `send` resolves
 * at the broker's acknowledgment, and `receiver(onMessage)`, which acknowledges what it gets.
 */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { jetstream, jetstreamManager } from '@nats-io/jetstream';
import { connect as connectNats } from '@nats-io/transport-node';
import Denque from 'denque';
import mqtt from 'mqtt';
import { expect, onTestFinished } from 'vitest';
import { locate } from '../support/debian-packages.js';
import { seedMembers } from '../support/members.ts';
import { needs } from '../support/needs.ts';
import { start, startProgram, startTeam, succeed } from '../support/processes.ts';
import { eventually, freePort, scratchFolder } from '../support/scratch.ts';
import { authenticate } from '../support/sstp-client.ts';

export const IN_FLIGHT = 500;

async function furrow() {
  const team = await startTeam();
  return { team, ...between(await seedMembers(team, 2)) };
}

/** Starts two nodes on PostgreSQL, and gives members who use them alternately. */
export async function clusterMembers(url, count) {
  const place = ['--database', url];
  await succeed(['relay', 'init', '--host', '127.0.0.1', '--bind', '127.0.0.1', ...place]);
  const ports = [await freePort(), await freePort()];
  for (const port of ports) {
    const node = start(['relay', 'serve', '--ports', port, ...place]);
    await eventually(() => expect(node.stdout, node.stderr).toContain('listening'));
  }
  return (await seedMembers({ data: url }, count)).map((member, index) => ({
    ...member,
    endpoint: { ...member.endpoint, ports: { sstp: ports[index % 2] } },
  }));
}

export function between([from, to]) {
  return {
    async sender() {
      const waiting = new Denque();
      const { connection, leave } = await authenticate(from, ({ type, count }) => {
        for (let left = type === 'acknowledged' ? count : 0; left > 0; left--) waiting.shift()();
      });
      onTestFinished(leave);
      const id = connection.outbound.open({
        resourceUrl: 'bench',
        identityUrl: to.identityUrls[0],
        deviceUrl: '',
      });
      return (payload) =>
        new Promise((resolve) => {
          waiting.push(resolve);
          connection.outbound.send(id, { header: {}, payload });
        });
    },
    async receiver(onMessage) {
      const { leave } = await authenticate(to, (event, connection) => {
        if (event.type !== 'message') return;
        onMessage(event.payload);
        connection.inbound.complete(event);
      });
      return leave;
    },
  };
}

async function mosquitto(context) {
  needs(context, 'mosquitto');
  const [port, path] = [await freePort(), join(scratchFolder(), 'mosquitto.conf')];
  writeFileSync(
    path,
    `listener ${port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\nmax_inflight_messages ${IN_FLIGHT}\nmax_queued_messages 0\n`,
  );
  startProgram(locate('mosquitto'), ['-c', path]);
  const dial = (options) =>
    mqtt.connect(`mqtt://127.0.0.1:${port}`, { reconnectPeriod: 50, ...options });
  const ready = async (client) => {
    await new Promise((resolve) => client.on('error', () => undefined).once('connect', resolve));
    client.stream.setNoDelay(true);
    return client;
  };
  const reader = { clientId: 'reader', clean: false };
  const first = await ready(dial(reader));
  await first.subscribeAsync('bench', { qos: 1 });
  await first.endAsync();
  return {
    async sender() {
      const client = await ready(dial());
      onTestFinished(() => client.endAsync(true));
      return (payload) => client.publishAsync('bench', payload, { qos: 1 });
    },
    async receiver(onMessage) {
      const client = await ready(
        dial(reader).on('message', (_topic, payload) => onMessage(payload)),
      );
      return () => client.endAsync();
    },
  };
}

async function jetStream(context) {
  needs(context, 'nats-server');
  const port = await freePort();
  startProgram(locate('nats-server'), [
    '-a',
    '127.0.0.1',
    '-p',
    port,
    '-js',
    '-sd',
    scratchFolder(),
  ]);
  const dial = () => eventually(() => connectNats({ servers: `127.0.0.1:${port}` }));
  const first = await dial();
  const manager = await jetstreamManager(first);
  await manager.streams.add({
    name: 'bench',
    subjects: ['bench'],
    storage: 'file',
    retention: 'workqueue',
  });
  await manager.consumers.add('bench', {
    durable_name: 'reader',
    ack_policy: 'explicit',
    max_ack_pending: 2 * IN_FLIGHT,
  });
  await first.close();
  return {
    async sender() {
      const connection = await dial();
      onTestFinished(() => connection.close());
      const stream = jetstream(connection);
      return (payload) => stream.publish('bench', payload);
    },
    async receiver(onMessage) {
      const connection = await dial();
      const consumer = await jetstream(connection).consumers.get('bench', 'reader');
      const callback = (message) => {
        onMessage(message.data);
        message.ack();
      };
      const consuming = await consumer.consume({ max_messages: IN_FLIGHT, callback });
      return () => consuming.close().then(() => connection.drain());
    },
  };
}

export const BROKERS = { Furrow: furrow, Mosquitto: mosquitto, JetStream: jetStream };

export async function sendAll(send, count) {
  const payload = Buffer.alloc(256, 'x');
  let left = count;
  const lane = async () => {
    while (left-- > 0) await send(payload);
  };
  await Promise.all(Array.from({ length: IN_FLIGHT }, lane));
}

/** Counts what a receiver gets. */
export function tally() {
  let [count, target, reached] = [0, Infinity, () => undefined];
  return {
    onMessage: () => ++count === target && reached(),
    next(more) {
      target = count + more;
      return new Promise((resolve) => (reached = resolve));
    },
  };
}
