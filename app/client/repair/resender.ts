/** Works through the requests to send again, at a pace that no asker can raise. */
import { RateLimit } from '../../runtime/rate-limit.ts';
import { GroupCommit } from '../../storage/group-commit.ts';
import type { Sql } from '../../storage/sql.ts';
import { deviceIn, idsIn } from '../store/audience.ts';
import type { Change } from '../store/commits.ts';
import type { ClientContext } from '../store/context.ts';
import { conversationsWithIds, isPerson } from '../store/conversation-rows.ts';
import { answerDevice, answerPerson, MAX_PAGE } from './answers.ts';
import { askers, requestOf, saveRequest } from './requests.ts';

export const MAX_PAGES_A_MINUTE = 30;
const GO_ON_AFTER_MS = 250;
const RETRY_AFTER_MS = 2000;

export class Resender {
  readonly #context: ClientContext;
  readonly #pages = new RateLimit(MAX_PAGES_A_MINUTE, 60_000);
  readonly #rounds = new GroupCommit<undefined>(() => this.#answerAll());
  #timer: NodeJS.Timeout | undefined;
  #isStopped = false;

  constructor(context: ClientContext) {
    this.#context = context;
  }

  get isBusy(): boolean {
    return !this.#rounds.isIdle;
  }

  wake(): void {
    if (this.#isStopped) return;
    this.#rounds.add(undefined).catch((error: unknown) => {
      this.#context.reporting('cannot send messages again')(error);
      this.#wakeAfter(RETRY_AFTER_MS);
    });
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    clearTimeout(this.#timer);
    await this.#rounds.settled();
  }

  #wakeAfter(ms: number): void {
    clearTimeout(this.#timer);
    if (!this.#isStopped) this.#timer = setTimeout(() => this.wake(), ms);
  }

  async #answerAll(): Promise<void> {
    const { database, commit } = this.#context;
    let hasAnswered = false;
    for (const audience of await askers(database.reader)) {
      if (this.#isStopped || (await isBacklogged(database.reader, audience))) continue;
      if (!this.#pages.take(audience)) continue;
      await commit((change) => answer(change, audience));
      hasAnswered = true;
    }
    if ((await askers(database.reader)).length > 0)
      this.#wakeAfter(hasAnswered ? GO_ON_AFTER_MS : RETRY_AFTER_MS);
  }
}

/** Someone who does not collect cannot make the outbox grow. A letter to a device holds a whole page. */
async function isBacklogged(sql: Sql, audience: string): Promise<boolean> {
  const most = deviceIn(audience) ? MAX_PAGE.gaps : MAX_PAGE.messages;
  const row = await sql.get(
    'SELECT 1 FROM outbox WHERE audience = ? LIMIT 1 OFFSET ?',
    audience,
    most,
  );
  return row !== undefined;
}

async function answer(change: Change, audience: string): Promise<void> {
  const { sql } = change;
  const request = await requestOf(sql, audience);
  const [person] = (await conversationsWithIds(sql, idsIn(audience))).filter(isPerson);
  const left = person
    ? await answerPerson(change, person, request)
    : await answerDevice(change, deviceIn(audience), request);
  await saveRequest(sql, audience, left);
}
