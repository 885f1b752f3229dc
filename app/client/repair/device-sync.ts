/** Decides when this device compares with the user's others, or fetches from them. */
import type { Content } from '../../protocol/envelope/content.ts';
import { hasKeyFor } from '../../protocol/statements/device-log.ts';
import { GroupCommit } from '../../storage/group-commit.ts';
import type { OpenChannels } from '../connections/channels/open-channels.ts';
import type { Change } from '../store/commits.ts';
import type { ClientContext } from '../store/context.ts';
import { isFetchingHistory } from '../store/history-progress.ts';
import { queueForOwnDevices } from '../store/outbox-rows.ts';
import { askForHistory, sendHistory } from './history-transfer.ts';
import { digestOfMarks, sendMarks } from './marks.ts';

const COMPARE_EVERY_MS = 60 * 60_000;
/** Marks go to one device no more often than this, however many digests it sends. */
const MARKS_AT_MOST_EVERY_MS = 5000;
/** Without a new page of history, we ask again after this long, and then ever less often. */
const FIRST_STALL_MS = 30_000;

type Question = Content<'digest' | 'historyWanted'>;

export class DeviceSync {
  readonly #context: ClientContext;
  readonly #channels: OpenChannels;
  readonly #rounds = new GroupCommit<undefined>(() =>
    this.#context.commit((change) => this.#work(change)),
  );
  /** The latest from each device. Those that piled up while we were away get one answer. */
  readonly #questions = new Map<string, Question>();
  readonly #resting = new Map<string, NodeJS.Timeout>();
  #isTimeToAsk = false;
  #stallMs = FIRST_STALL_MS;
  #timer: NodeJS.Timeout | undefined;
  #isStopped = false;

  constructor(context: ClientContext, channels: OpenChannels) {
    this.#context = context;
    this.#channels = channels;
  }

  get isBusy(): boolean {
    return !this.#rounds.isIdle;
  }

  /** Something may have been lost, or this device has just come onto the card. */
  ask(): void {
    this.#isTimeToAsk = true;
    this.wake();
  }

  onQuestion(deviceUrl: string, question: Question): void {
    this.#questions.set(deviceUrl, question);
    this.wake();
  }

  onHistory(): void {
    this.#stallMs = FIRST_STALL_MS;
    this.#askAfter(this.#stallMs);
  }

  /** Before we have caught up, what seems to be missing may be on its way. */
  wake(): void {
    const { self, reporting } = this.#context;
    const isReady = this.#channels.isCaughtUp && self.isOnCard && !this.#isStopped;
    const hasWork =
      this.#questions.size > 0 || (this.#isTimeToAsk && self.otherDeviceUrls.length > 0);
    if (isReady && hasWork)
      this.#rounds.add(undefined).catch(reporting('cannot compare with our other devices'));
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    for (const timer of [this.#timer, ...this.#resting.values()]) clearTimeout(timer);
    await this.#rounds.settled();
  }

  #askAfter(ms: number): void {
    clearTimeout(this.#timer);
    if (!this.#isStopped) this.#timer = setTimeout(() => this.ask(), ms);
  }

  async #work(change: Change): Promise<void> {
    const { sql, self } = change;
    const isFetching = await isFetchingHistory(sql);
    for (const [url, question] of this.#questions) {
      // A new device's letter can come before the card that lists it.
      if (
        !self.otherDeviceUrls.includes(url) ||
        (question.kind === 'digest' && this.#resting.has(url))
      )
        continue;
      this.#questions.delete(url);
      if (question.kind === 'historyWanted') await sendHistory(change, url, question.before);
      else if (!isFetching && question.digest !== (await digestOfMarks(sql)))
        await this.#answer(change, url);
    }
    if (!this.#isTimeToAsk) return;
    this.#isTimeToAsk = false;
    this.#askAfter(isFetching ? this.#stallMs : COMPARE_EVERY_MS);
    this.#stallMs = Math.min(2 * this.#stallMs, COMPARE_EVERY_MS);
    // Furrow 0.1 has no key, and could not answer.
    if (!self.otherDeviceUrls.some((url) => hasKeyFor(self.card.log, url))) return;
    if (isFetching) await askForHistory(change);
    else await queueForOwnDevices(change, { kind: 'digest', digest: await digestOfMarks(sql) });
  }

  async #answer(change: Change, url: string): Promise<void> {
    await sendMarks(change, url, true);
    const rested = (): void => {
      this.#resting.delete(url);
      this.wake();
    };
    if (!this.#isStopped) this.#resting.set(url, setTimeout(rested, MARKS_AT_MOST_EVERY_MS));
  }
}
