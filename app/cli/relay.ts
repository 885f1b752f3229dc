/** `furrow relay` */
import { MAX_PASTED_LENGTH } from '../api/rules.ts';
import { DEFAULT_PORTS } from '../protocol/envelope/fields.ts';
import type { RelayPorts } from '../protocol/envelope/fields.ts';
import { formatRelayAddress, parseRelayAddress } from '../protocol/envelope/relay-address.ts';
import { addPeer, listPeers, removePeer } from '../relay/peers.ts';
import { RelayFolder } from '../relay/relay-folder.ts';
import { Relay } from '../relay/relay.ts';
import { codeOf } from '../transport/causes.ts';
import { stopRequested } from './exit.ts';
import { readPasted } from './input.ts';
import { createLog } from './options.ts';
import type { GlobalOptions } from './options.ts';
import { note, print, toJson } from './output.ts';

const DAY_MS = 24 * 60 * 60 * 1000;

const ADVICE: Record<string, string> = {
  EADDRINUSE: 'Stop that program, or create a relay with other --ports.',
  EACCES: 'Ports below 1024 need privileges: grant them, or create a relay with other --ports.',
};

async function withFolder(
  opening: Promise<RelayFolder>,
  work: (folder: RelayFolder) => Promise<void>,
): Promise<void> {
  const folder = await opening;
  try {
    await work(folder);
  } finally {
    await folder.close();
  }
}

export function init(
  options: GlobalOptions,
  own: { data: string; host: string; bind?: string; ports?: RelayPorts },
): Promise<void> {
  const { data, host, bind, ports = DEFAULT_PORTS } = own;
  return withFolder(RelayFolder.create(data, { host, bind, ports }), ({ url, endpoint }) =>
    print(
      options.json
        ? toJson({ url, ...endpoint })
        : `Created ${url}. Run it with "furrow relay serve".`,
    ),
  );
}

export function serve(options: GlobalOptions, data: string): Promise<void> {
  const stop = stopRequested();
  return withFolder(RelayFolder.open(data), async (folder) => {
    const relay = await Relay.start(folder, { log: createLog(options, 'info') }).catch(
      (error: unknown) => {
        const advice = error instanceof Error && ADVICE[codeOf(error.cause) ?? ''];
        throw advice ? new Error(`${error.message} ${advice}`, { cause: error }) : error;
      },
    );
    try {
      const { url } = folder;
      const { ports } = relay;
      await print(
        options.json
          ? toJson({ type: 'listening', url, ports })
          : `${url} is listening on ${ports.join(', ')}`,
      );
      await stop;
    } finally {
      await relay.stop();
    }
  });
}

export function invite(
  options: GlobalOptions,
  name: string,
  { data, days }: { data: string; days?: number },
): Promise<void> {
  return withFolder(RelayFolder.open(data), async (folder) => {
    const issued = await folder.invite(name, days === undefined ? undefined : days * DAY_MS);
    await print(options.json ? toJson(issued) : issued.invitation);
  });
}

export function address(options: GlobalOptions, data: string): Promise<void> {
  return withFolder(RelayFolder.open(data), ({ endpoint }) => {
    const line = formatRelayAddress(endpoint);
    return print(options.json ? toJson({ address: line, ...endpoint }) : line);
  });
}

export function peers(options: GlobalOptions, data: string): Promise<void> {
  return withFolder(RelayFolder.open(data), async ({ database }) => {
    const listed = await listPeers(database.reader);
    if (options.json) await print(toJson(listed));
    else if (listed.length === 0)
      note('There are no peers. Add one with "furrow relay peers add ADDRESS".');
    else await print(...listed.map(({ host, ports }) => `${host}  ${Object.values(ports).join()}`));
  });
}

export async function peerAdd(
  options: GlobalOptions,
  words: string[],
  data: string,
): Promise<void> {
  const peer = parseRelayAddress(await readPasted(words, MAX_PASTED_LENGTH));
  await withFolder(RelayFolder.open(data), async ({ database, url }) => {
    await addPeer(database, url, peer);
    await print(options.json ? toJson(peer) : `Group messages are now passed on to ${peer.host}.`);
  });
}

export function peerRemove(options: GlobalOptions, host: string, data: string): Promise<void> {
  return withFolder(RelayFolder.open(data), async ({ database }) => {
    await removePeer(database, host);
    await print(options.json ? toJson({ host }) : `Removed ${host}.`);
  });
}

export function certificate(data: string): Promise<void> {
  return withFolder(RelayFolder.open(data), ({ configuration }) =>
    print(configuration.certificatePem.trim()),
  );
}
