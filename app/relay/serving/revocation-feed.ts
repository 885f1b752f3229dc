/**
 * Tells a visitor the cards of the members whom it follows, when they have a revocation. Someone in
 * another team has no other way to learn that the administrator has revoked a member's only device.
 */
import type { Allowance } from '../../protocol/sstp/allowance.ts';
import type { SignalSender } from '../../sessions/signal-sender.ts';
import { GroupCommit } from '../../storage/group-commit.ts';
import type { RelayServices } from './services.ts';

export class RevocationFeed {
  readonly #services: RelayServices;
  readonly #cards: SignalSender;
  readonly #subscriptions: Allowance;
  /** With how many witnesses each had when we last told of them. */
  readonly #followed = new Map<string, number>();
  readonly #rounds = new GroupCommit<undefined>(() => this.#tell());
  #stopListening: (() => void) | undefined;
  #isBacklogged = false;

  constructor(services: RelayServices, cards: SignalSender, subscriptions: Allowance) {
    this.#services = services;
    this.#cards = cards;
    this.#subscriptions = subscriptions;
  }

  /** Each counts as one of the connection's subscriptions. */
  follow(identityUrls: string[]): void {
    const before = this.#followed.size;
    for (const url of identityUrls)
      if (!this.#followed.has(url) && this.#subscriptions.take(1)) this.#followed.set(url, 0);
    this.#stopListening ??= this.#services.teamLog.onChange(this.#tellSoon);
    if (this.#followed.size > before) this.#tellSoon();
  }

  onAcknowledged(): void {
    if (this.#isBacklogged) this.#tellSoon();
  }

  end(): void {
    this.#stopListening?.();
    this.#subscriptions.release(this.#followed.size);
    this.#followed.clear();
  }

  readonly #tellSoon = (): void => {
    this.#rounds
      .add(undefined)
      .catch((error: unknown) => this.#services.log.error(error, 'cannot tell a card'));
  };

  async #tell(): Promise<undefined> {
    const { teamLog, directory } = this.#services;
    this.#isBacklogged = false;
    for (const [url, told] of this.#followed) {
      const count = teamLog.witnesses.get(url) ?? 0;
      if (count === told) continue;
      const card = await directory.cardOf(url);
      if (!this.#followed.has(url)) return;
      this.#isBacklogged = card !== undefined && !this.#cards.tell(Buffer.from(card));
      if (this.#isBacklogged) return;
      this.#followed.set(url, count);
    }
  }
}
