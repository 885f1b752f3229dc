/** Passes fanout sessions on to other relays, over one connection to each (MS-GRVSSTP 3.3.5.6.1). */
import { setMaxListeners } from 'node:events';
import { relayUrlOf } from '../../protocol/addressing/urls.ts';
import { Allowance } from '../../protocol/sstp/allowance.ts';
import type { StatusId } from '../../protocol/sstp/codes.ts';
import type { FanoutEntry } from '../../protocol/sstp/commands.ts';
import type { SstpConnection } from '../../protocol/sstp/connection.ts';
import type { SstpEvent } from '../../protocol/sstp/events.ts';
import { isNameFailure } from '../../runtime/causes.ts';
import { PRODUCT_VERSION } from '../../runtime/product.ts';
import { SstpDriver } from '../../sessions/sstp-driver.ts';
import { dialAny } from '../../transport/ladder/any-address.ts';
import type { Addresses } from '../../transport/ladder/any-address.ts';
import { dialRoute } from '../../transport/ladder/dial-route.ts';
import { race } from '../../transport/ladder/race.ts';
import { routesThrough } from '../../transport/ladder/routes.ts';
import { ForwardedSession } from './forwarded-session.ts';
import type { ForwardingListener } from './forwarded-session.ts';
import type { Peer } from './peers.ts';

interface PeerRelayConnection {
  readonly forwardings: Map<number, ForwardedSession>;
  /** The established connection, or why there is none. */
  readonly ready: Promise<SstpConnection | StatusId>;
  readonly ended: Promise<unknown>;
}

export class SingleHop {
  readonly #ownUrl: string;
  readonly #connections = new Map<string, PeerRelayConnection>();
  readonly #stopping = new AbortController();

  constructor(ownUrl: string) {
    this.#ownUrl = ownUrl;
    setMaxListeners(0, this.#stopping.signal);
  }

  open(
    peer: Peer,
    resourceUrl: string,
    entries: FanoutEntry[],
    listener: ForwardingListener,
  ): ForwardedSession {
    const forwarded = new ForwardedSession(listener);
    const { ready, forwardings } =
      this.#connections.get(JSON.stringify(peer)) ?? this.#connect(peer);
    void ready.then((connection) => {
      if (typeof connection === 'string' || connection.isClosed) {
        forwarded.lose(typeof connection === 'string' ? connection : 'ConnectionClosed');
        return;
      }
      const open = (): number => {
        const id = connection.outbound.openFanout(resourceUrl, entries);
        forwardings.set(id, forwarded);
        return id;
      };
      try {
        forwarded.begin(connection, open, (id) => forwardings.delete(id));
      } catch {
        // What fitted a FanoutOpen of 1.5 may not fit one of 1.6.
        forwarded.lose('ConnectionClosed');
      }
    });
    return forwarded;
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await Promise.all(Array.from(this.#connections.values(), ({ ended }) => ended));
  }

  #connect(peer: Peer): PeerRelayConnection {
    const key = JSON.stringify(peer);
    const forwardings = new Map<number, ForwardedSession>();
    let settle: (outcome: SstpConnection | StatusId) => void = () => undefined;
    const ready = new Promise<SstpConnection | StatusId>((resolve) => (settle = resolve));
    const ended = this.#run(peer, forwardings, settle).then((status) => {
      this.#connections.delete(key);
      settle(status);
      for (const forwarded of forwardings.values()) forwarded.lose(status);
    });
    const driver = { forwardings, ready, ended };
    this.#connections.set(key, driver);
    return driver;
  }

  /** Runs until there is no connection, and says why. */
  async #run(
    peer: Peer,
    forwardings: Map<number, ForwardedSession>,
    onEstablished: (connection: SstpConnection) => void,
  ): Promise<StatusId> {
    const { signal } = this.#stopping;
    let failure: StatusId = 'HostNotReachable';
    const dialed = await dialAny(addressesOf(peer), signal, async (address, racing) => {
      const winner = await race({
        routes: routesThrough([undefined], address),
        signal: racing,
        dial: (route, cancel) => dialRoute(route, address, cancel),
        onFailure({ error }) {
          if (isNameFailure(error.message)) failure = 'DNSLookupFailed';
        },
      });
      if (!winner) throw new Error('no route reaches it');
      return { ...winner, address };
    }).catch(() => undefined);
    if (!dialed) return failure;

    const options = {
      role: 'client',
      isInitiator: true,
      localUrl: this.#ownUrl,
      productVersion: `Furrow Relay ${PRODUCT_VERSION}`,
      // The other relay has nothing to open.
      limits: { sessions: new Allowance(0), messageBytes: 0, heldBytes: new Allowance(0) },
    } as const;
    const driver: SstpDriver = new SstpDriver(dialed.stream, options, (event) => {
      if (event.type === 'established') onEstablished(driver.connection);
      else if ('sessionId' in event) passOn(event, forwardings.get(event.sessionId));
      return undefined;
    });
    driver.connection.connect(relayUrlOf(dialed.address.host));
    await driver.runUntil(signal);
    return 'ConnectionClosed';
  }
}

function addressesOf({ announced, ...listed }: Peer): Addresses {
  if (!announced) return [listed];
  return announced.isOnly ? [announced.address] : [announced.address, listed];
}

/** 3.3.5.7 to 3.3.5.9 */
function passOn(event: SstpEvent, forwarded: ForwardedSession | undefined): void {
  if (!forwarded) return;
  if (event.type === 'acknowledged') forwarded.acknowledged(event.count);
  if (event.type === 'recipientsFailed')
    forwarded.listener.recipientsFailed(event.status, event.entries);
  if (event.type === 'sessionClosed') forwarded.lose('ConnectionClosed');
  if (event.type === 'fanoutFlow') {
    forwarded.isReady = event.isReady;
    forwarded.listener.flowChanged();
  }
}
