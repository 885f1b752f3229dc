/** This run of the device's program, as our relay knows it. That is how a copied profile, or one that was put back, finds out. */
import { z } from 'zod';
import { randomName } from '../../../protocol/addressing/urls.ts';
import { MAX_EARLIER_RUNS } from '../../../protocol/extensions/mailbox.ts';
import { Setting } from '../../../storage/settings.ts';
import type { ClientContext } from '../../store/context.ts';
import { lastPosition } from '../../store/message-rows.ts';
import type { MailboxClient } from './mailbox-client.ts';

/** The last run that the relay confirmed, and then those whose answers we have missed. */
export const RUNS = new Setting('runs', z.object({ names: z.array(z.string()), number: z.int() }));

/** Stands for a first run that could not be noted. */
const FIRST_RUN = 'first';
const REPORT_AT_MOST_EVERY_MS = 1000;

interface Claim {
  readonly run: string;
  readonly earlier: string[];
  readonly number: number;
}

export class Run {
  readonly #context: ClientContext;
  #claim: Promise<Claim> | undefined;
  #isConfirmed = false;
  #mailbox: MailboxClient | undefined;
  #position = 0;
  #resting: NodeJS.Timeout | undefined;

  constructor(context: ClientContext) {
    this.#context = context;
    context.onCommit(({ messages }) => {
      if (messages.last <= this.#position) return;
      this.#position = messages.last;
      if (!this.#resting) this.#report();
    });
  }

  /** Nothing may be collected, sent or proposed before this says `current`. */
  async resumeAt(mailbox: MailboxClient): Promise<'current' | 'replaced' | 'unanswered'> {
    const { reader } = this.#context.database;
    const claim = await (this.#claim ??= this.#begin());
    const answer = await mailbox.resume({ ...claim, position: await lastPosition(reader) });
    if (typeof answer === 'string') return answer === 'refused' ? 'current' : answer;
    // The connection that this one replaces may have reported more meanwhile.
    if (answer.outcome === 'behind' && answer.position <= (await lastPosition(reader)))
      return this.resumeAt(mailbox);
    if (answer.outcome !== 'current') return 'replaced';
    this.#mailbox = mailbox;
    if (!this.#isConfirmed) void this.#save([claim.run], claim.number + 1);
    this.#isConfirmed = true;
    return 'current';
  }

  stop(): void {
    if (this.#resting) this.#mailbox?.reached(this.#position);
    clearTimeout(this.#resting);
    this.#mailbox = undefined;
  }

  /** Its name is on disk before the relay hears it. On a full disk, the last run goes on. */
  async #begin(): Promise<Claim> {
    const { names = [FIRST_RUN], number = 0 } =
      (await RUNS.read(this.#context.database.reader)) ?? {};
    const earlier = [...names.slice(0, 1), ...names.slice(1).slice(1 - MAX_EARLIER_RUNS)];
    const run = randomName();
    if (await this.#save([...earlier, run], number)) return { run, earlier, number };
    return { run: earlier.at(-1) ?? FIRST_RUN, earlier, number };
  }

  async #save(names: string[], number: number): Promise<boolean> {
    const [saved] = await Promise.allSettled([
      this.#context.database.transaction((sql) => RUNS.write(sql, { names, number })),
    ]);
    return saved.status === 'fulfilled';
  }

  #report(): void {
    const reported = this.#position;
    if (!this.#mailbox) return;
    this.#mailbox.reached(reported);
    this.#resting = setTimeout(() => {
      this.#resting = undefined;
      if (this.#position > reported) this.#report();
    }, REPORT_AT_MOST_EVERY_MS);
  }
}
