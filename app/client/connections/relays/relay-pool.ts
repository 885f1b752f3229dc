/**
 * Every relay that this client talks to: its own, and those of its contacts in other teams.
 *
 * A card names any host that its maker likes, and dialling it shows that host our address. So only
 * the relay of an accepted contact, or of a fellow member of an accepted group, is ever dialed. A former
 * one's is dialed until our last letters have gone.
 */
import type { Presence } from '../../../api/model/model.ts';
import type { Watched } from '../../store/conversation-rows.ts';
import type { PresenceTracker } from '../presence/presence-tracker.ts';
import { ForeignRelay } from './foreign-relay.ts';
import type { ForeignRelayParts } from './foreign-relay.ts';
import type { Reconnector } from './reconnector.ts';

export const MAX_FOREIGN_RELAYS = 64;

export class RelayPool {
  readonly #home: { reconnector: Reconnector; tracker: PresenceTracker };
  readonly #parts: ForeignRelayParts;
  readonly #foreign = new Map<string, ForeignRelay>();
  /** The contacts in other teams, by identity URL. */
  readonly #foreignContacts = new Map<
    string,
    { relay: string; deviceUrls: string[]; isNeeded: boolean }
  >();
  readonly #leaving = new Set<Promise<void>>();
  #isRunning = false;

  constructor(
    home: { reconnector: Reconnector; tracker: PresenceTracker },
    parts: ForeignRelayParts,
  ) {
    this.#home = home;
    this.#parts = parts;
  }

  /** Whether each other relay has said who is online, or has failed to answer. */
  get areForeignRelaysSettled(): boolean {
    return [...this.#foreign.values()].every(
      ({ tracker, problem }) => tracker.isPresenceKnown || problem !== undefined,
    );
  }

  presenceOf(identityUrl: string): Presence {
    return (this.#foreignRelayOf(identityUrl) ?? this.#home).tracker.presenceOf(identityUrl);
  }

  /** What keeps us from the relay of a contact in another team, if anything does. */
  obstacleTo(identityUrl: string): { reason: string; nextTryAt?: number } | undefined {
    if (!this.#foreignContacts.has(identityUrl)) return undefined;
    const state = this.#foreignRelayOf(identityUrl)?.reconnector.state;
    if (!state)
      return {
        reason: `You have contacts in more than ${MAX_FOREIGN_RELAYS} other teams. Remove some.`,
      };
    if (state.state !== 'connecting' || !state.problem) return undefined;
    return {
      reason: `Their team's relay is out of reach. ${state.problem}`,
      nextTryAt: state.nextTryAt,
    };
  }

  /** Watches the accepted contacts among these, each at their relay, and stops watching the others. */
  watch(people: Watched[]): void {
    const atHome = people.map((person) => {
      const { identityUrl, standing, relay, deviceUrls: spaced, isFellow, isParting } = person;
      const isNeeded = standing === 'contact' || isFellow === 1;
      const deviceUrls = standing === 'contact' ? spaced.split(' ') : [];
      const isForeign =
        (isNeeded || isParting) && standing !== 'blocked' && !this.#parts.context.isHome(relay);
      if (!isForeign || this.#foreignContacts.get(identityUrl)?.relay !== relay)
        this.#foreignRelayOf(identityUrl)?.tracker.watch([{ identityUrl, deviceUrls: [] }]);
      if (isForeign) this.#foreignContacts.set(identityUrl, { relay, deviceUrls, isNeeded });
      else this.#foreignContacts.delete(identityUrl);
      this.#foreignRelayOf(identityUrl)?.tracker.watch([{ identityUrl, deviceUrls }]);
      return { identityUrl, deviceUrls: isForeign ? [] : deviceUrls };
    });
    this.#home.tracker.watch(atHome);
    this.#matchForeignRelays();
  }

  /** With a contact, no other team's relay is tried: it would learn when we write to anyone. */
  retryNow(identityUrl?: string): void {
    const reconnectors =
      identityUrl === undefined
        ? this.#reconnectors
        : [this.#home.reconnector, this.#foreignRelayOf(identityUrl)?.reconnector];
    for (const reconnector of reconnectors) reconnector?.retryNow();
  }

  reconnect(): void {
    for (const reconnector of this.#reconnectors) reconnector.reconnect();
  }

  networkChanged(): void {
    for (const reconnector of this.#reconnectors) reconnector.networkChanged();
  }

  start(): void {
    this.#isRunning = true;
    for (const reconnector of this.#reconnectors) reconnector.start();
  }

  async stop(): Promise<void> {
    this.#isRunning = false;
    await Promise.all([
      ...this.#leaving,
      ...this.#reconnectors.map((reconnector) => reconnector.stop()),
    ]);
  }

  get #reconnectors(): Reconnector[] {
    return [this.#home, ...this.#foreign.values()].map(({ reconnector }) => reconnector);
  }

  #foreignRelayOf(identityUrl: string): ForeignRelay | undefined {
    return this.#foreign.get(this.#foreignContacts.get(identityUrl)?.relay ?? '');
  }

  /** Leaves the relays where we have no contact any more, and connects to those where we have one now. */
  #matchForeignRelays(): void {
    const used = new Set(Array.from(this.#foreignContacts.values(), ({ relay }) => relay));
    for (const [relay, { reconnector }] of this.#foreign) {
      if (used.has(relay)) continue;
      this.#foreign.delete(relay);
      const stopped: Promise<void> = reconnector
        .stop()
        .finally(() => this.#leaving.delete(stopped));
      this.#leaving.add(stopped);
    }
    for (const relay of used) {
      if (this.#foreign.has(relay) || this.#foreign.size === MAX_FOREIGN_RELAYS) continue;
      const foreignRelay = new ForeignRelay(relay, this.#parts);
      this.#foreign.set(relay, foreignRelay);
      foreignRelay.tracker.watch(
        [...this.#foreignContacts].flatMap(([identityUrl, each]) =>
          each.relay === relay ? [{ identityUrl, ...each }] : [],
        ),
      );
      if (this.#isRunning) foreignRelay.reconnector.start();
    }
    for (const [relay, foreignRelay] of this.#foreign) {
      const needed = [...this.#foreignContacts].filter(
        ([, each]) => each.relay === relay && each.isNeeded,
      );
      foreignRelay.setNeeded(needed.length > 0);
      foreignRelay.follow(needed.map(([identityUrl]) => identityUrl));
    }
  }
}
