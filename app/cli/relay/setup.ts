/** `furrow relay init`, `certificate`, `address` and `peers` */
import { MAX_PASTED_LENGTH } from '../../api/model/rules.ts';
import { DEFAULT_PORTS } from '../../protocol/envelope/fields.ts';
import type { RelayEndpoint, RelayPorts } from '../../protocol/envelope/fields.ts';
import { formatRelayAddress, parseRelayAddress } from '../../protocol/envelope/relay-address.ts';
import { RelayStore } from '../../relay/admin/relay-store.ts';
import { addPeer, listPeers, removePeer } from '../../relay/fanout/peers.ts';
import type { Peer } from '../../relay/fanout/peers.ts';
import type { GlobalOptions } from '../options/options.ts';
import { readPasted } from '../terminal/input.ts';
import { note, print, toJson } from '../terminal/output.ts';
import { closing, withRelay } from './with-relay.ts';

export function init(
  options: GlobalOptions,
  location: string,
  own: { host: string; bind?: string; ports?: RelayPorts; url?: string },
): Promise<void> {
  const { host, bind, ports = DEFAULT_PORTS, url: webUrl } = own;
  return closing(RelayStore.create(location, { host, bind, ports, webUrl }), ({ url, endpoint }) =>
    print(
      options.json
        ? toJson({ url, ...endpoint })
        : `Created ${url}. Run it with "furrow relay serve".`,
    ),
  );
}

export function address(options: GlobalOptions, location: string): Promise<void> {
  return withRelay(location, ({ endpoint }) => {
    const line = formatRelayAddress(endpoint);
    return print(options.json ? toJson({ address: line, ...endpoint }) : line);
  });
}

const hostAndPorts = ({ host, ports }: RelayEndpoint): string =>
  `${host}  ${Object.values(ports).join()}`;

const describePeer = (peer: Peer): string =>
  hostAndPorts(peer) + (peer.announced ? `  now at ${hostAndPorts(peer.announced.address)}` : '');

export function peers(options: GlobalOptions, location: string): Promise<void> {
  return withRelay(location, async ({ database }) => {
    const listed = await listPeers(database.reader);
    if (options.json) await print(toJson(listed));
    else if (listed.length === 0)
      note('There are no peers. Add one with "furrow relay peers add ADDRESS".');
    else await print(...listed.map(describePeer));
  });
}

export async function peerAdd(
  options: GlobalOptions,
  words: string[],
  location: string,
): Promise<void> {
  const peer = parseRelayAddress(await readPasted(words, MAX_PASTED_LENGTH));
  await withRelay(location, async ({ database, url }) => {
    await addPeer(database, url, peer);
    await print(options.json ? toJson(peer) : `Group messages are now passed on to ${peer.host}.`);
  });
}

export function peerRemove(options: GlobalOptions, host: string, location: string): Promise<void> {
  return withRelay(location, async ({ database }) => {
    await removePeer(database, host);
    await print(options.json ? toJson({ host }) : `Removed ${host}.`);
  });
}

export function certificate(location: string): Promise<void> {
  return withRelay(location, ({ configuration }) => print(configuration.certificatePem.trim()));
}
