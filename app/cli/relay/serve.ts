/** `furrow relay serve` */
import type { Server } from 'node:http';
import { setFlagsFromString } from 'node:v8';
import { DEFAULT_PORTS } from '../../protocol/envelope/fields.ts';
import type { RelayPorts } from '../../protocol/envelope/fields.ts';
import { RelayStore } from '../../relay/admin/relay-store.ts';
import { Relay } from '../../relay/relay.ts';
import { codeOf } from '../../runtime/causes.ts';
import { webUrlOf } from '../../transport/ladder/routes.ts';
import { createLog } from '../options/options.ts';
import type { GlobalOptions } from '../options/options.ts';
import { noteUnused } from '../options/unused-options.ts';
import { Exit, EXIT, stopRequested } from '../terminal/exit.ts';
import { note, print, toJson } from '../terminal/output.ts';
import { withRelay } from './with-relay.ts';

const ADVICE: Record<string, string> = {
  EADDRINUSE: 'Stop that program, or choose other ports.',
  EACCES: 'Ports below 1024 need privileges: grant them, or choose other --ports.',
};

export interface ServeOptions {
  readonly host?: string;
  readonly url?: string;
  readonly bind?: string;
  readonly ports?: RelayPorts;
  readonly requireTls?: boolean;
  readonly cert?: string;
  readonly key?: string;
  readonly trustFront?: string[];
  readonly behindProxy?: boolean;
  readonly connectionsPerAddress?: number;
  readonly metricsPort?: number;
  readonly managementPort?: number;
  readonly managementBind: string;
}

export async function serve(
  options: GlobalOptions,
  location: string,
  own: ServeOptions,
): Promise<void> {
  if ((own.cert === undefined) !== (own.key === undefined))
    throw new Exit(EXIT.usage, 'Give both --cert and --key, or neither.');
  const stop = stopRequested();
  // V8 otherwise lets the heap grow to several times what is in use before it collects.
  setFlagsFromString('--heap-growing-percent=20');
  await createIfNeeded(location, own);
  await withRelay(location, (store) => run(options, store, own, stop)).catch((error: unknown) => {
    const advice = error instanceof Error && ADVICE[codeOf(error.cause) ?? ''];
    throw advice ? new Error(`${error.message} ${advice}`, { cause: error }) : error;
  });
}

async function createIfNeeded(
  location: string,
  { host, bind, ports = DEFAULT_PORTS, url: webUrl }: ServeOptions,
): Promise<void> {
  if (host === undefined && webUrl !== undefined) noteUnused('--url', 'without --host');
  if (host === undefined || (await RelayStore.exists(location))) return;
  try {
    await (await RelayStore.create(location, { host, bind, ports, webUrl })).close();
    note(`Created a new relay for ${host}.`);
  } catch (error) {
    // Another node of a cluster may have been quicker.
    if (!(await RelayStore.exists(location))) throw error;
  }
}

async function run(
  options: GlobalOptions,
  store: RelayStore,
  own: ServeOptions,
  stop: Promise<void>,
): Promise<void> {
  const { bind, cert, key, connectionsPerAddress, metricsPort, managementPort } = own;
  const { host, webUrl } = store.endpoint;
  if (own.host !== undefined && (own.host !== host || (own.url ?? webUrl) !== webUrl))
    note(
      `This relay was created for ${webUrl ?? host}, and keeps that address. Change it with "furrow relay readdress".`,
    );
  const log = createLog(options, 'info');
  const relay = await Relay.start(store, {
    log,
    bind,
    ports: own.ports,
    requiresTls: own.requireTls,
    isBehindProxy: own.behindProxy,
    trustedFronts: own.trustFront,
    webCertificate:
      cert !== undefined && key !== undefined ? { certificate: cert, key } : undefined,
    limits: connectionsPerAddress ? { connectionsPerAddress } : {},
  });
  const servers: Server[] = [];
  try {
    if (metricsPort)
      servers.push(
        await (
          await import('../../relay/serving/monitor.ts')
        ).startMonitor(relay, store, metricsPort),
      );
    if (managementPort)
      servers.push(
        await (
          await import('../../relay/management/server.ts')
        ).startManagement(store, log, managementPort, own.managementBind),
      );
    const { url } = store;
    const { ports } = relay;
    log.info(
      { url, webUrl: webUrlOf(store.endpoint).href, ports, metricsPort, managementPort },
      'started',
    );
    await print(
      options.json
        ? toJson({ type: 'listening', url, ports })
        : `${url} is listening on ${ports.join(', ')}`,
    );
    await stop;
    log.info({ connections: relay.figures.connections }, 'draining');
  } finally {
    await relay.stop();
    for (const server of servers) server.close().closeAllConnections();
  }
  log.info('stopped');
}
