/** Notices when the last letter for a former fellow member has gone, so that their relay is left alone. */
import type { ClientContext } from '../../store/context.ts';
import type { Watched } from '../../store/conversation-rows.ts';
import { endPartings, withNothingWaiting } from '../../store/partings.ts';

/** The outbox is looked at no more often than this, however busy it is. */
const CHECK_AFTER_MS = 200;

export class PartingWatcher {
  readonly #context: ClientContext;
  readonly #parting = new Set<string>();
  #timer: NodeJS.Timeout | undefined;
  #checking: Promise<void> | undefined;
  #isRunning = false;

  constructor(context: ClientContext) {
    this.#context = context;
  }

  start(people: Watched[]): void {
    this.#isRunning = true;
    this.review(people);
  }

  /** To be called after every commit, with the people whom it has changed. */
  review(people: Watched[]): void {
    for (const { identityUrl, isParting } of people)
      if (isParting) this.#parting.add(identityUrl);
      else this.#parting.delete(identityUrl);
    if (!this.#isRunning || this.#parting.size === 0) return;
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      this.#checking = this.#check().catch(this.#context.reporting('cannot read the outbox'));
    }, CHECK_AFTER_MS);
  }

  async stop(): Promise<void> {
    this.#isRunning = false;
    clearTimeout(this.#timer);
    this.#timer = undefined;
    await this.#checking;
  }

  async #check(): Promise<void> {
    const { database, commit } = this.#context;
    const parting = [...this.#parting];
    if ((await withNothingWaiting(database.reader, parting)).length > 0)
      await commit((change) => endPartings(change, parting));
  }
}
