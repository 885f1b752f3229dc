/** Makes a profile's backups one at a time, on request and on its schedule. */
import { existsSync } from 'node:fs';
import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { messageOf } from '../../api/carriers/carrier.ts';
import type { Input } from '../../api/commands/contract.ts';
import type { BackupSchedule } from '../../api/model/backups.ts';
import { checkPassphrase, writeBackup } from '../../client/backups/writing.ts';
import { draftOf } from '../../client/files/whole-file.ts';
import type { ProfileOptions } from '../../client/profile.ts';
import { causeOf } from '../../runtime/causes.ts';
import { downloadsFolder } from '../../runtime/folders.ts';
import { saveNew } from '../team/downloads.ts';
import type { Team } from '../team/team.ts';
import { isDue, readRuns, RUNS, SCHEDULE } from './schedule.ts';
import type { Runs, Schedule } from './schedule.ts';

/** Timers stand still while a computer sleeps, so the clock is looked at. */
const CHECK_EVERY_MS = 10 * 60 * 1000;

const nameOf = (start: string): string =>
  `${start} ${new Date().toISOString().slice(0, 10)}.backup`;
const folderOf = ({ folder }: Schedule): string =>
  folder ?? join(downloadsFolder(), 'Furrow backups');

export class Backups {
  readonly #team: Team;
  readonly #options: Pick<ProfileOptions, 'log' | 'emit'>;
  readonly #closing = new AbortController();
  #last: Promise<unknown> = Promise.resolve();
  /** Also kept here, since a full disk fails both the backup and the note of that. */
  #problem: string | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(team: Team, options: Pick<ProfileOptions, 'log' | 'emit'>) {
    this.#team = team;
    this.#options = options;
  }

  /** Gives its path. */
  create({ passphrase, hasFiles = false, path }: Input<'backup.create'>): Promise<string> {
    checkPassphrase(passphrase);
    const write = (target: string) => this.#write(target, { passphrase, hasFiles });
    return this.#inTurn(() =>
      path === undefined
        ? saveNew(downloadsFolder(), nameOf('Furrow'), write)
        : write(path).then(() => path),
    );
  }

  async schedule(): Promise<BackupSchedule | null> {
    const schedule = await SCHEDULE.read(this.#database);
    if (!schedule) return null;
    const { everyDays, keep, hasFiles } = schedule;
    const { made, problem = this.#problem ?? null } = await readRuns(this.#database.reader);
    return {
      folder: folderOf(schedule),
      everyDays,
      keep,
      hasFiles,
      last: made.at(-1) ?? null,
      problem,
    };
  }

  async setSchedule({ path, ...wish }: Input<'backup.setSchedule'>): Promise<void> {
    checkPassphrase(wish.passphrase);
    const database = this.#database;
    if (path !== undefined)
      await mkdir(path, { recursive: true, mode: 0o700 }).catch((cause: unknown) => {
        throw new Error(`Cannot make the folder ${path}: ${causeOf(cause)}.`, { cause });
      });
    await this.#inTurn(async () => {
      const folder = path ?? (await SCHEDULE.read(database))?.folder;
      await SCHEDULE.write(database, { ...wish, folder });
      await this.#note({ dueFrom: undefined, problem: undefined });
    });
    if (this.#timer) this.#check();
  }

  /** Forgets the passphrase. The files are the user's from now on, and no later schedule deletes them. */
  endSchedule(): Promise<void> {
    return this.#inTurn(async () => {
      await SCHEDULE.write(this.#database, null);
      await this.#note({ made: [], problem: undefined });
    });
  }

  /** For a process that will run for long. */
  followSchedule(): void {
    if (this.#timer || this.#closing.signal.aborted) return;
    this.#timer = setInterval(() => this.#check(), CHECK_EVERY_MS);
    this.#check();
  }

  async close(): Promise<void> {
    clearInterval(this.#timer);
    this.#closing.abort();
    await this.#last;
  }

  get #database() {
    return this.#team.client.context.database;
  }

  #check(): void {
    this.#inTurn(async () => {
      const schedule = this.#team.summary && (await SCHEDULE.read(this.#database));
      if (!schedule) return;
      const runs = await readRuns(this.#database.reader);
      if (isDue(schedule, runs, Date.now())) await this.#run(schedule, runs);
    }).catch((error: unknown) => {
      if (!this.#closing.signal.aborted)
        this.#options.log.error(error, 'cannot make the scheduled backup');
    });
  }

  async #run(schedule: Schedule, runs: Runs): Promise<void> {
    try {
      const path = await this.#writeScheduled(schedule, runs);
      const at = Date.now();
      // A name is free again once the user has deleted its file.
      const made = [...runs.made.filter((each) => each.path !== path), { path, at }];
      await this.#note({ made, dueFrom: at, unfinished: undefined, problem: undefined });
      for (const old of made.slice(0, -schedule.keep)) await rm(old.path, { force: true });
      await this.#note({ made: made.slice(-schedule.keep) });
    } catch (error) {
      if (this.#closing.signal.aborted) return;
      const problem = messageOf(error);
      if (problem !== (this.#problem ?? runs.problem))
        this.#options.emit({ type: 'backupFailed', problem });
      await this.#note({ dueFrom: Date.now(), unfinished: undefined, problem });
      throw error;
    }
  }

  async #writeScheduled(schedule: Schedule, { unfinished }: Runs): Promise<string> {
    // To make it again could put the backups on this disk, and not on the one that was meant.
    if (schedule.folder !== undefined && !existsSync(schedule.folder))
      throw new Error(
        `The folder ${schedule.folder} is not there. Connect its disk, or choose another folder.`,
      );
    if (unfinished !== undefined)
      for (const path of [unfinished, draftOf(unfinished)]) await rm(path, { force: true });
    return saveNew(folderOf(schedule), nameOf('Furrow scheduled'), async (path) => {
      await this.#note({ unfinished: path });
      await this.#write(path, schedule);
    });
  }

  async #write(
    path: string,
    { passphrase, hasFiles }: Pick<Schedule, 'passphrase' | 'hasFiles'>,
  ): Promise<void> {
    const team = this.#team;
    const saveRelay = async (target: string): Promise<void> => {
      const { backUp } = await import('../../relay/admin/backup.ts');
      await backUp(team.hosted.store.database, target);
    };
    return writeBackup(team.client, path, {
      passphrase,
      hasFiles,
      isScheduled: Boolean(await SCHEDULE.read(this.#database)),
      saveRelay:
        team.summary?.kind === 'host' && team.client.self.membership.localAddress
          ? saveRelay
          : undefined,
      signal: this.#closing.signal,
    });
  }

  async #note(change: Partial<Runs>): Promise<void> {
    if ('problem' in change) this.#problem = change.problem;
    await this.#database
      .transaction(async (sql) => RUNS.write(sql, { ...(await readRuns(sql)), ...change }))
      .finally(() => this.#options.emit({ type: 'backups' }));
  }

  #inTurn<T>(work: () => Promise<T>): Promise<T> {
    const done = this.#last.then(() => {
      this.#closing.signal.throwIfAborted();
      return work();
    });
    this.#last = Promise.allSettled([done]);
    return done;
  }
}
