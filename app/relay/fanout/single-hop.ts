/** Passes fanout sessions on to other relays, over one connection to each (MS-GRVSSTP 3.3.5.6.1). */
import { setMaxListeners } from 'node:events';
import { Allowance } from '../../protocol/sstp/allowance.ts';
import type { RelayEndpoint } from '../../protocol/envelope/fields.ts';
import type { StatusId } from '../../protocol/sstp/codes.ts';
import type { FanoutEntry } from '../../protocol/sstp/commands.ts';
import type { SstpConnection } from '../../protocol/sstp/connection.ts';
import type { SstpEvent } from '../../protocol/sstp/events.ts';
import { relayUrlOf } from '../../protocol/addressing/urls.ts';
import { isNameFailure } from '../../runtime/causes.ts';
import { dialRoute } from '../../transport/ladder/dial-route.ts';
import { race } from '../../transport/ladder/race.ts';
import { routesThrough } from '../../transport/ladder/routes.ts';
import { PRODUCT_VERSION } from '../../runtime/product.ts';
import { SstpLink } from '../../sessions/sstp-driver.ts';
import { Hop } from './forwarded-session.ts';
import type { HopListener } from './forwarded-session.ts';

interface PeerLink {
  readonly hops: Map<number, Hop>;
  /** The established connection, or why there is none. */
  readonly ready: Promise<SstpConnection | StatusId>;
  readonly ended: Promise<unknown>;
}

export class SingleHop {
  readonly #ownUrl: string;
  readonly #links = new Map<string, PeerLink>();
  readonly #stopping = new AbortController();

  constructor(ownUrl: string) {
    this.#ownUrl = ownUrl;
    setMaxListeners(0, this.#stopping.signal);
  }

  open(
    peer: RelayEndpoint,
    resourceUrl: string,
    entries: FanoutEntry[],
    listener: HopListener,
  ): Hop {
    const hop = new Hop(listener);
    const { ready, hops } = this.#links.get(JSON.stringify(peer)) ?? this.#connect(peer);
    void ready.then((connection) => {
      if (typeof connection === 'string' || connection.isClosed) {
        hop.lose(typeof connection === 'string' ? connection : 'ConnectionClosed');
        return;
      }
      const open = (): number => {
        const id = connection.outbound.openFanout(resourceUrl, entries);
        hops.set(id, hop);
        return id;
      };
      try {
        hop.begin(connection, open, (id) => hops.delete(id));
      } catch {
        // What fitted a FanoutOpen of 1.5 may not fit one of 1.6.
        hop.lose('ConnectionClosed');
      }
    });
    return hop;
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await Promise.all(Array.from(this.#links.values(), ({ ended }) => ended));
  }

  #connect(peer: RelayEndpoint): PeerLink {
    const key = JSON.stringify(peer);
    const hops = new Map<number, Hop>();
    let settle: (outcome: SstpConnection | StatusId) => void = () => undefined;
    const ready = new Promise<SstpConnection | StatusId>((resolve) => (settle = resolve));
    const ended = this.#run(peer, hops, settle).then((status) => {
      this.#links.delete(key);
      settle(status);
      for (const hop of hops.values()) hop.lose(status);
    });
    const link = { hops, ready, ended };
    this.#links.set(key, link);
    return link;
  }

  /** Runs until there is no connection, and says why. */
  async #run(
    peer: RelayEndpoint,
    hops: Map<number, Hop>,
    onEstablished: (connection: SstpConnection) => void,
  ): Promise<StatusId> {
    const { signal } = this.#stopping;
    let failure: StatusId = 'HostNotReachable';
    const dialed = await race({
      routes: routesThrough([undefined], peer),
      signal,
      dial: (route, cancel) => dialRoute(route, peer, cancel),
      onFailure({ error }) {
        if (isNameFailure(error.message)) failure = 'DNSLookupFailed';
      },
    });
    if (!dialed) return failure;

    const options = {
      role: 'client',
      isInitiator: true,
      localUrl: this.#ownUrl,
      productVersion: `Furrow Relay ${PRODUCT_VERSION}`,
      // The other relay has nothing to open.
      limits: { sessions: new Allowance(0), messageBytes: 0, heldBytes: new Allowance(0) },
    } as const;
    const link: SstpLink = new SstpLink(dialed.stream, options, (event) => {
      if (event.type === 'established') onEstablished(link.connection);
      else if ('sessionId' in event) passOn(event, hops.get(event.sessionId));
      return undefined;
    });
    link.connection.connect(relayUrlOf(peer.host));
    await link.runUntil(signal);
    return 'ConnectionClosed';
  }
}

/** 3.3.5.7 to 3.3.5.9 */
function passOn(event: SstpEvent, hop: Hop | undefined): void {
  if (!hop) return;
  if (event.type === 'acknowledged') hop.acknowledged(event.count);
  if (event.type === 'recipientsFailed') hop.listener.recipientsFailed(event.status, event.entries);
  if (event.type === 'sessionClosed') hop.lose('ConnectionClosed');
  if (event.type === 'fanoutFlow') {
    hop.isReady = event.isReady;
    hop.listener.flowChanged();
  }
}
