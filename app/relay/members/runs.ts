/** The latest run of each device's program. A profile that does not follow from it has been copied, or put back. */
import type { MailboxMessage } from '../../protocol/extensions/mailbox.ts';
import { GroupCommit } from '../../storage/group-commit.ts';
import type { Queries } from '../../storage/store.ts';
import type { Bus } from '../database/bus.ts';

type Verdict = Pick<MailboxMessage<'resumed'>, 'outcome' | 'position'>;

interface Run {
  readonly run: string | null;
  readonly number: number;
  readonly position: number;
}

/** Reports of progress that come within this long share one write. */
const WRITE_AFTER_MS = 250;

function outcomeOf(latest: Run, claim: MailboxMessage<'resume'>): Verdict['outcome'] {
  if ([claim.run, ...claim.earlier, null].includes(latest.run))
    return latest.position > claim.position ? 'behind' : 'current';
  // With fewer runs, it is the relay that has gone back in time.
  return latest.number < claim.number ? 'current' : 'replaced';
}

const latestOf = async (sql: Queries, deviceUrl: string): Promise<Run> =>
  (await sql.get<Run>(
    'SELECT run, run_number AS number, run_position AS position FROM devices WHERE url = ?',
    deviceUrl,
  )) ?? { run: null, number: 0, position: 0 };

export class Runs {
  readonly #reader: Queries;
  readonly #bus: Bus;
  readonly #onError: (error: unknown) => void;
  readonly #watchers = new Map<string, Set<(run: string) => void>>();
  readonly #claims = new GroupCommit((batch: [string, MailboxMessage<'resume'>][]) =>
    this.#judge(batch),
  );
  readonly #writes = new GroupCommit<undefined>(() => this.#write());
  /** By device and run, with a space between. */
  readonly #unwritten = new Map<string, number>();
  #timer: NodeJS.Timeout | undefined;

  constructor(reader: Queries, bus: Bus, onError: (error: unknown) => void) {
    this.#reader = reader;
    this.#bus = bus;
    this.#onError = onError;
  }

  /** Reconnecting within a run costs no write. A full disk must not keep anyone from collecting. */
  async resume(deviceUrl: string, claim: MailboxMessage<'resume'>): Promise<Verdict> {
    if (this.#unwritten.size > 0 || !this.#writes.isIdle) await this.#writes.add(undefined);
    const latest = await latestOf(this.#reader, deviceUrl);
    const verdict = { outcome: outcomeOf(latest, claim), position: latest.position };
    if (latest.run === claim.run) return verdict;
    const judged = await this.#claims.add([deviceUrl, claim]).catch(this.#onError);
    return judged?.get(claim) ?? verdict;
  }

  reached(deviceUrl: string, run: string, position: number): void {
    this.#unwritten.set(`${deviceUrl} ${run}`, position);
    this.#timer ??= setTimeout(() => void this.#writes.add(undefined), WRITE_AFTER_MS);
  }

  /** Tells of each new run of this device. Returns the function that stops that. */
  watch(deviceUrl: string, watcher: (run: string) => void): () => void {
    const watchers = this.#watchers.get(deviceUrl) ?? new Set();
    this.#watchers.set(deviceUrl, watchers.add(watcher));
    return () => {
      if (watchers.delete(watcher) && watchers.size === 0) this.#watchers.delete(deviceUrl);
    };
  }

  onEvent(deviceUrl: string, run: string): void {
    for (const watcher of this.#watchers.get(deviceUrl) ?? []) watcher(run);
  }

  async settled(): Promise<void> {
    await Promise.all([this.#claims.settled(), this.#writes.add(undefined)]);
  }

  #judge(batch: [string, MailboxMessage<'resume'>][]): Promise<Map<object, Verdict>> {
    return this.#bus.transaction(async (sql, publish) => {
      const verdicts = new Map<object, Verdict>();
      for (const [deviceUrl, claim] of batch) {
        const latest = await latestOf(sql, deviceUrl);
        const outcome = outcomeOf(latest, claim);
        verdicts.set(claim, { outcome, position: latest.position });
        if (outcome !== 'current') continue;
        await sql.run(
          'UPDATE devices SET run = ?, run_number = ?, run_position = ? WHERE url = ?',
          claim.run,
          claim.number + 1,
          claim.position,
          deviceUrl,
        );
        publish({ type: 'run', deviceUrl, run: claim.run });
      }
      return verdicts;
    });
  }

  async #write(): Promise<undefined> {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    const reports = [...this.#unwritten];
    this.#unwritten.clear();
    if (reports.length === 0) return;
    await this.#bus
      .transaction(async (sql) => {
        for (const [key, position] of reports)
          await sql.run(
            'UPDATE devices SET run_position = ?3 WHERE url = ?1 AND run = ?2 AND run_position < ?3',
            ...key.split(/ (?=\S+$)/),
            position,
          );
      })
      .catch(this.#onError);
  }
}
