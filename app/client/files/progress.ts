/** Tells front ends how files stand. Between changes on disk, progress is known only here. */
import { resolve } from 'node:path';
import type { FileStatus } from '../../api/model/messages.ts';
import { GroupCommit } from '../../storage/group-commit.ts';
import type { ClientContext } from '../store/context.ts';
import { findFile, statusOf } from '../store/file-rows.ts';

const TELL_EVERY_MS = 200;

type Live = Pick<FileStatus, 'bytes' | 'problem'>;

export class Progress {
  readonly #context: ClientContext;
  readonly #live = new Map<string, Live>();
  readonly #timers = new Map<string, NodeJS.Timeout>();
  readonly #announcements = new GroupCommit((ids: string[]) => this.#announce(new Set(ids)));

  constructor(context: ClientContext) {
    this.#context = context;
    context.onCommit(({ fileIds }) => {
      for (const id of fileIds) this.#changed(id);
    });
  }

  note(id: string, live: Live): void {
    this.#live.set(id, live);
    if (!this.#timers.has(id))
      this.#timers.set(
        id,
        setTimeout(() => this.#changed(id), TELL_EVERY_MS),
      );
  }

  /** As a front end should see it. */
  current(stored: FileStatus): FileStatus {
    const path = stored.path === null ? null : resolve(this.#context.folder, stored.path);
    return { ...stored, path, ...(stored.state === 'moving' && this.#live.get(stored.id)) };
  }

  stop(): Promise<void> {
    for (const timer of this.#timers.values()) clearTimeout(timer);
    return this.#announcements.settled();
  }

  #changed(id: string): void {
    clearTimeout(this.#timers.get(id));
    this.#timers.delete(id);
    this.#announcements.add(id).catch(this.#context.reporting('cannot read a file’s state'));
  }

  async #announce(ids: Set<string>): Promise<void> {
    for (const id of ids) {
      const file = await findFile(this.#context.database.reader, id);
      if (file?.state !== 'moving') this.#live.delete(id);
      if (file) this.#context.emit({ type: 'file', file: this.current(statusOf(file)) });
    }
  }
}
