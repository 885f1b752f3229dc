/**
 * Every relay that this client talks to: its own, and those of its contacts in other teams.
 *
 * A card names any host that its maker likes, and dialling it shows that host our address. So only
 * the relay of an accepted contact, or of someone in an accepted group, is ever visited.
 */
import type { Presence } from '../../../api/model/model.ts';
import type { Watched } from '../../store/conversation-rows.ts';
import type { RelayLink } from './reconnector.ts';
import type { Roster } from '../presence/presence-tracker.ts';
import { Visit } from './foreign-relay.ts';
import type { VisitParts } from './foreign-relay.ts';

export const MAX_OTHER_RELAYS = 64;

export class Relays {
  readonly #home: { link: RelayLink; roster: Roster };
  readonly #parts: VisitParts;
  readonly #visits = new Map<string, Visit>();
  /** The contacts in other teams, by identity URL. */
  readonly #abroad = new Map<string, { relay: string; deviceUrls: string[] }>();
  readonly #leaving = new Set<Promise<void>>();
  #isRunning = false;

  constructor(home: { link: RelayLink; roster: Roster }, parts: VisitParts) {
    this.#home = home;
    this.#parts = parts;
  }

  /** Whether each other relay has said who is online, or has failed to answer. */
  get areVisitsSettled(): boolean {
    return [...this.#visits.values()].every(
      ({ roster, problem }) => roster.isPresenceKnown || problem !== undefined,
    );
  }

  presenceOf(identityUrl: string): Presence {
    return (this.#visitTo(identityUrl) ?? this.#home).roster.presenceOf(identityUrl);
  }

  /** What keeps us from the relay of a contact in another team, if anything does. */
  obstacleTo(identityUrl: string): { reason: string; nextTryAt?: number } | undefined {
    if (!this.#abroad.has(identityUrl)) return undefined;
    const state = this.#visitTo(identityUrl)?.link.state;
    if (!state)
      return {
        reason: `You have contacts in more than ${MAX_OTHER_RELAYS} other teams. Remove some.`,
      };
    if (state.state !== 'connecting' || !state.problem) return undefined;
    return {
      reason: `Their team's relay is out of reach. ${state.problem}`,
      nextTryAt: state.nextTryAt,
    };
  }

  /** Watches the accepted contacts among these, each at their relay, and stops watching the others. */
  watch(people: Watched[]): void {
    const atHome = people.map(({ identityUrl, standing, relay, deviceUrls: spaced, isFellow }) => {
      const deviceUrls = standing === 'contact' ? spaced.split(' ') : [];
      const isAbroad =
        (standing === 'contact' || (isFellow && standing !== 'blocked')) &&
        !this.#parts.context.isHome(relay);
      if (!isAbroad || this.#abroad.get(identityUrl)?.relay !== relay)
        this.#visitTo(identityUrl)?.roster.watch([{ identityUrl, deviceUrls: [] }]);
      if (isAbroad) this.#abroad.set(identityUrl, { relay, deviceUrls });
      else this.#abroad.delete(identityUrl);
      this.#visitTo(identityUrl)?.roster.watch([{ identityUrl, deviceUrls }]);
      return { identityUrl, deviceUrls: isAbroad ? [] : deviceUrls };
    });
    this.#home.roster.watch(atHome);
    this.#matchVisits();
  }

  /** With a contact, no other team's relay is tried: it would learn when we write to anyone. */
  retryNow(identityUrl?: string): void {
    const links =
      identityUrl === undefined ? this.#links : [this.#home.link, this.#visitTo(identityUrl)?.link];
    for (const link of links) link?.retryNow();
  }

  reconnect(): void {
    for (const link of this.#links) link.reconnect();
  }

  networkChanged(): void {
    for (const link of this.#links) link.networkChanged();
  }

  start(): void {
    this.#isRunning = true;
    for (const link of this.#links) link.start();
  }

  async stop(): Promise<void> {
    this.#isRunning = false;
    await Promise.all([...this.#leaving, ...this.#links.map((link) => link.stop())]);
  }

  get #links(): RelayLink[] {
    return [this.#home, ...this.#visits.values()].map(({ link }) => link);
  }

  #visitTo(identityUrl: string): Visit | undefined {
    return this.#visits.get(this.#abroad.get(identityUrl)?.relay ?? '');
  }

  /** Leaves the relays where we have no contact any more, and visits those where we have one now. */
  #matchVisits(): void {
    const used = new Set(Array.from(this.#abroad.values(), ({ relay }) => relay));
    for (const [relay, { link }] of this.#visits) {
      if (used.has(relay)) continue;
      this.#visits.delete(relay);
      const stopped: Promise<void> = link.stop().finally(() => this.#leaving.delete(stopped));
      this.#leaving.add(stopped);
    }
    for (const relay of used) {
      if (this.#visits.has(relay) || this.#visits.size === MAX_OTHER_RELAYS) continue;
      const visit = new Visit(relay, this.#parts);
      this.#visits.set(relay, visit);
      visit.roster.watch(
        [...this.#abroad].flatMap(([identityUrl, each]) =>
          each.relay === relay ? [{ identityUrl, ...each }] : [],
        ),
      );
      if (this.#isRunning) visit.link.start();
    }
  }
}
