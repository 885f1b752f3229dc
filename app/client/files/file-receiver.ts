/** Keeps a download for each file that is on its way here, and clears away what has been called off or deleted. */
import { isAbsolute, join } from 'node:path';
import { headOf } from '../../protocol/envelope/chunk.ts';
import type { CloseReason } from '../../protocol/sstp/codes.ts';
import { unlessMalformed } from '../../protocol/wire/reader.ts';
import { GroupCommit } from '../../storage/group-commit.ts';
import { rm } from '../../storage/user-files.ts';
import type { RemoteEnd } from '../connections/channels/channel.ts';
import type { ClientContext } from '../store/context.ts';
import { filesThatAre, findFile } from '../store/file-rows.ts';
import { Download, partialPathOf } from './download.ts';
import type { Progress } from './progress.ts';

export class FileReceiver {
  readonly #context: ClientContext;
  readonly #progress: Progress;
  readonly #downloads = new Map<string, Download>();
  readonly #updates = new GroupCommit((ids: string[]) => this.#update(new Set(ids)));
  #isStopped = false;

  constructor(context: ClientContext, progress: Progress) {
    this.#context = context;
    this.#progress = progress;
    context.onCommit(({ fileIds }) => {
      for (const id of fileIds) void this.changed(id);
    });
  }

  async start(): Promise<void> {
    const { reader } = this.#context.database;
    for (const { id } of [
      ...(await filesThatAre(reader, 'moving')),
      ...(await filesThatAre(reader, 'deleted')),
    ])
      void this.changed(id);
  }

  /** Follows a change to the file's row. */
  changed(id: string): Promise<void> {
    return this.#updates.add(id).catch(this.#context.reporting('cannot update a file'));
  }

  async ask(id: string): Promise<void> {
    await this.changed(id);
    await this.#downloads.get(id)?.ask();
  }

  /**
   * A peer is refused what we cannot use yet, and sends it again. A relay would offer it for ever,
   * so there it is dropped, and the sender is asked.
   */
  async take(chunk: Buffer, from: RemoteEnd): Promise<CloseReason | undefined> {
    const id = unlessMalformed(() => headOf(chunk))?.fileId;
    if (id === undefined) return undefined;
    // Every chunk waits here, and so keeps its turn, while any file's row is being read.
    await (this.#downloads.has(id) ? this.#updates.settled() : this.changed(id));
    const download = this.#downloads.get(id);
    const isTaken = download
      ? await download.take(chunk, from)
      : (await findFile(this.#context.database.reader, id)) !== undefined;
    return isTaken || from.kind !== 'direct' ? undefined : 'NoReason';
  }

  settled(): Promise<void> {
    return this.#updates.settled();
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    await this.settled();
    await Promise.all(Array.from(this.#downloads.values(), (download) => download.close()));
  }

  async #update(ids: Set<string>): Promise<void> {
    const { database, folder } = this.#context;
    for (const id of ids) {
      const file = await findFile(database.reader, id);
      const download = this.#downloads.get(id);
      if (file?.state === 'moving' && !file.isSource) {
        if (download || this.#isStopped) continue;
        const started = new Download(this.#context, file, this.#progress);
        this.#downloads.set(id, started);
        void started.check();
        continue;
      }
      this.#downloads.delete(id);
      await download?.close();
      if (file?.state === 'cancelled' || file?.state === 'deleted')
        await rm(partialPathOf(folder, id), { force: true });
      if (file?.state !== 'deleted') continue;
      // A file that was sent from where it lay is the user's own.
      if (file.path !== null && !isAbsolute(file.path))
        await rm(join(folder, file.path), { force: true });
      await database.erasing((sql) => sql.run('DELETE FROM files WHERE id = ?', id));
    }
  }
}
