/** Decides when to dial a contact's device: when there is something to send, and ever less often while that fails. */
import { setMaxListeners } from 'node:events';
import type { TLSSocket } from 'node:tls';
import { parseTrustedCard } from '../../../protocol/envelope/card.ts';
import { withDeadline } from '../../../runtime/deadline.ts';
import { dialPeer, PEER_HANDSHAKE_MS } from '../../../transport/tls/peer-tls.ts';
import type { Recipient } from '../../store/audience.ts';
import type { ClientContext } from '../../store/context.ts';
import { hostOf } from '../../store/conversation-rows.ts';
import { isLoopback, targetsOf } from './addresses.ts';
import type { Peer } from './direct-link.ts';

const FIRST_RETRY_MS = 500;
const LONGEST_RETRY_MS = 60_000;
/** A device that turns up within this long of our wanting it is dialed at once. */
const WANTED_FOR_MS = 60_000;

export interface DialerOwner {
  readonly context: ClientContext;
  needsLinkTo(peer: Pick<Peer, 'contactId' | 'deviceUrl'>): boolean;
  dialed(stream: TLSSocket, peer: Peer): void;
  /** They will be wanted again if something still waits for them. */
  mayRetry(contactId: number): void;
}

interface Wish {
  recipient: Recipient;
  at: number;
  failures: number;
  /** A dial that is under way, or the wait after one. */
  dialing?: AbortController;
  resting?: NodeJS.Timeout;
}

export class Dialer {
  readonly #owner: DialerOwner;
  readonly #wishes = new Map<string, Wish>();

  constructor(owner: DialerOwner) {
    this.#owner = owner;
  }

  want(recipient: Recipient, deviceUrl: string): void {
    const wish = Object.assign(this.#wishes.get(deviceUrl) ?? { failures: 0 }, {
      recipient,
      at: performance.now(),
    }) as Wish;
    this.#wishes.set(deviceUrl, wish);
    if (
      wish.dialing ||
      wish.resting ||
      !this.#owner.needsLinkTo({ contactId: recipient.id, deviceUrl })
    )
      return;
    const dialing = (wish.dialing = new AbortController());
    withDeadline(dialing.signal, PEER_HANDSHAKE_MS, (signal) =>
      this.#dial(recipient, deviceUrl, signal, dialing),
    ).then((hadAddresses) => {
      wish.dialing = undefined;
      if (hadAddresses && !dialing.signal.aborted) this.rest(deviceUrl);
    }, this.#owner.context.reporting('cannot dial a contact'));
  }

  /** After a dial that failed, or a link that has ended. */
  rest(deviceUrl: string, wasStable = false): void {
    const wish = this.#wishes.get(deviceUrl);
    if (!wish || wish.resting) return;
    if (wasStable) wish.failures = 0;
    const retry = (): void => {
      wish.resting = undefined;
      this.#owner.mayRetry(wish.recipient.id);
    };
    wish.resting = setTimeout(
      retry,
      Math.min(FIRST_RETRY_MS * 2 ** wish.failures++, LONGEST_RETRY_MS),
    );
  }

  /** There were as many links as there may be, and one has ended. */
  roomMade(): void {
    for (const { recipient, dialing, resting } of this.#wishes.values())
      if (!dialing && !resting) this.#owner.mayRetry(recipient.id);
  }

  /** The device has just said where it is. */
  seen(deviceUrl: string): void {
    const wish = this.#wishes.get(deviceUrl);
    if (!wish) return;
    this.#forgetOne(deviceUrl);
    if (performance.now() - wish.at < WANTED_FOR_MS) this.want(wish.recipient, deviceUrl);
    else this.#owner.mayRetry(wish.recipient.id);
  }

  forget(matches: (contactId: number, deviceUrl: string) => boolean): void {
    for (const [deviceUrl, { recipient }] of this.#wishes)
      if (matches(recipient.id, deviceUrl)) this.#forgetOne(deviceUrl);
  }

  #forgetOne(deviceUrl: string): void {
    const wish = this.#wishes.get(deviceUrl);
    clearTimeout(wish?.resting);
    wish?.dialing?.abort();
    this.#wishes.delete(deviceUrl);
  }

  /** All of the device's addresses are tried at once, and the first to answer ends the rest. False if none is known. */
  async #dial(
    { id, identityUrl, card, relay }: Recipient,
    deviceUrl: string,
    signal: AbortSignal,
    dialing: AbortController,
  ): Promise<boolean> {
    const { context } = this.#owner;
    const { database, self } = context;
    const hosts = [self.card.relay.host, hostOf(relay)];
    const targets = await targetsOf(database.reader, deviceUrl, hosts.every(isLoopback));
    const { log } = parseTrustedCard(card);
    setMaxListeners(0, signal);
    const attempts = targets.map(async (target) => {
      const stream = await dialPeer(target, { log, deviceUrl }, signal);
      if (signal.aborted || !this.#owner.needsLinkTo({ contactId: id, deviceUrl }))
        stream.destroy();
      else
        this.#owner.dialed(stream, {
          contactId: id,
          identityUrl,
          deviceUrl,
          isColleague: context.isHome(relay),
        });
      dialing.abort();
    });
    await Promise.allSettled(attempts);
    return targets.length > 0;
  }
}
