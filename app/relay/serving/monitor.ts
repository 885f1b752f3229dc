/** Health and Prometheus metrics of one relay process, on a loopback port. */
import { createServer } from 'node:http';
import type { Server } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { collectDefaultMetrics, Counter, Gauge, Registry } from 'prom-client';
import { listenOn } from '../../transport/sockets/listen.ts';
import type { RelayStore } from '../admin/relay-store.ts';
import type { Queues } from '../queues/queues.ts';

export interface MonitoredRelay {
  readonly isStopping: boolean;
  readonly figures: Queues['counts'] & {
    connections: number;
    authenticated: number;
    isActive: boolean;
  };
}

/** A query to a database that is away is tried for longer than a scraper waits. */
const promptly = <T>(query: Promise<T>): Promise<T> =>
  Promise.race([
    query,
    sleep(2000, undefined, { ref: false }).then(() => Promise.reject(new Error('no answer'))),
  ]);

function registryOf(relay: MonitoredRelay, { database }: RelayStore): Registry {
  const registry = new Registry();
  const registers = [registry];
  collectDefaultMetrics({ register: registry });
  const gauge = (name: string, help: string, read: () => number | Promise<number>): Gauge =>
    new Gauge({
      name: `furrow_${name}`,
      help,
      registers,
      async collect() {
        this.set(await read());
      },
    });
  const sumOf = (text: string) => async (): Promise<number> =>
    promptly(database.reader.get<{ sum: number | null }>(text)).then(
      (row) => row?.sum ?? 0,
      () => NaN,
    );

  gauge('connections', 'Open SSTP connections.', () => relay.figures.connections);
  gauge(
    'signed_in_devices',
    'Connections on which a device has signed in.',
    () => relay.figures.authenticated,
  );
  gauge('active', 'Whether the relay serves its users.', () => Number(relay.figures.isActive));
  gauge(
    'queued_bytes',
    'What waits at the whole relay.',
    sumOf('SELECT sum(bytes) AS sum FROM queues'),
  );
  gauge(
    'queues',
    'Queues that are not empty, at the whole relay.',
    sumOf('SELECT count(*) AS sum FROM queues'),
  );
  new Counter({
    name: 'furrow_messages_total',
    help: 'Messages that were stored, collected or refused.',
    labelNames: ['outcome'],
    registers,
    collect() {
      this.reset();
      for (const outcome of ['stored', 'collected', 'refused'] as const)
        this.inc({ outcome }, relay.figures[outcome]);
    },
  });
  return registry;
}

async function healthOf(relay: MonitoredRelay, { database }: RelayStore): Promise<string> {
  if (relay.isStopping) return 'draining';
  if (!relay.figures.isActive) return 'inactive';
  try {
    await promptly(database.reader.get('SELECT 1 FROM settings LIMIT 1'));
    return (await database.hasRoomFor(0)) ? 'ok' : 'disk full';
  } catch {
    return 'no database';
  }
}

export async function startMonitor(
  relay: MonitoredRelay,
  store: RelayStore,
  port: number,
): Promise<Server> {
  const registry = registryOf(relay, store);
  async function answer(path: string): Promise<[number, string, string]> {
    if (path === '/metrics') return [200, registry.contentType, await registry.metrics()];
    if (path !== '/health') return [404, 'text/plain', 'There are /health and /metrics.'];
    const status = await healthOf(relay, store);
    return [status === 'ok' ? 200 : 503, 'application/json', JSON.stringify({ status })];
  }
  const server = createServer(({ url = '' }, response) => {
    answer(url.replace(/\?.*/, '')).then(
      ([status, type, body]) => response.writeHead(status, { 'Content-Type': type }).end(body),
      () => response.writeHead(500).end(),
    );
  });
  await listenOn(server, port, '127.0.0.1');
  return server;
}
