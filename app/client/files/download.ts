/** Puts one incoming file together from its chunks, whichever way they come. */
import { join, relative } from 'node:path';
import { CHUNK_BYTES, dataOf, decryptChunk, headOf } from '../../protocol/envelope/chunk.ts';
import { MalformedError } from '../../protocol/wire/reader.ts';
import { causeOf } from '../../runtime/causes.ts';
import { GroupCommit } from '../../storage/group-commit.ts';
import { rename, rm } from '../../storage/user-files.ts';
import type { RemoteEnd } from '../connections/channels/channel.ts';
import { refusal } from '../store/context.ts';
import type { ClientContext } from '../store/context.ts';
import { findFile, FOLDERS, updateFile } from '../store/file-rows.ts';
import type { FileRow } from '../store/file-rows.ts';
import { markAsDownloaded } from './origin-mark.ts';
import { PartialFile } from './partial-file.ts';
import type { Progress } from './progress.ts';
import { askFor, callOff, reportWhole, reportWrongHash } from './requests.ts';
import { claimName } from './safe-name.ts';

/** After this long without a chunk, the sender is asked for the rest. */
export const STALL_MS = 30_000;
/** The request can be lost too. It is repeated after this long, and then ever less often. */
const ASK_AGAIN_AFTER_MS = 120_000;
const ASK_AT_MOST_EVERY_MS = 2000;

interface Piece {
  readonly chunk: Buffer;
  readonly from: RemoteEnd;
}

/** `rest` is for when nothing has come for a while. */
type Job = Piece | 'ask' | 'look' | 'rest';

export const partialPathOf = (folder: string, id: string): string =>
  join(folder, FOLDERS.partial, id);

export class Download {
  readonly #context: ClientContext;
  readonly #file: FileRow;
  readonly #progress: Progress;
  /** Everything that touches the file takes its turn here. A batch gives the pieces that came too early. */
  readonly #turns = new GroupCommit((jobs: Job[]) => this.#run(jobs));
  readonly #stall = setTimeout(() => void this.#turns.add('rest'), STALL_MS);
  #partial: PartialFile | undefined;
  #asked = { offset: -1, at: -Infinity };
  #askAgainAfterMs = ASK_AGAIN_AFTER_MS;
  #isOver = false;

  constructor(context: ClientContext, file: FileRow, progress: Progress) {
    this.#context = context;
    this.#file = file;
    this.#progress = progress;
  }

  /** False if earlier chunks are missing. One that came from a relay is on disk by then. */
  async take(chunk: Buffer, from: RemoteEnd): Promise<boolean> {
    const piece = { chunk, from };
    this.#stall.refresh();
    return !(await this.#turns.add(piece)).has(piece);
  }

  /** Asks the sender for all that we lack. */
  async ask(): Promise<void> {
    await this.#turns.add('ask');
  }

  /** Finishes a file that is whole already, such as an empty one. */
  async check(): Promise<void> {
    await this.#turns.add('look');
  }

  async close(): Promise<void> {
    await this.#turns.settled();
    clearTimeout(this.#stall);
    this.#isOver = true;
    await this.#closePartial();
  }

  /** A file that can't be written fails alone, and leaves the connection to the chat. */
  async #run(jobs: Job[]): Promise<Set<Piece>> {
    const early = new Set<Piece>();
    if (this.#isOver) return early;
    try {
      const partial = (this.#partial ??= await PartialFile.open(
        partialPathOf(this.#context.folder, this.#file.id),
        this.#file.size,
      ));
      const pieces = jobs.filter((job) => typeof job === 'object');
      const { inOrder, isMissing } = this.#sort(pieces, partial.length, early);
      await partial.append(inOrder);
      this.#progress.note(this.#file.id, { bytes: partial.length, problem: null });
      if (partial.length === this.#file.size) {
        await this.#finish(partial);
        return new Set();
      }
      if (inOrder.length > 0 && pieces.some(({ from }) => from.kind !== 'direct'))
        await partial.sync();
      const mayAskAgain = performance.now() - this.#asked.at > ASK_AT_MOST_EVERY_MS;
      const isStalled = jobs.includes('rest') && this.#isWorthAsking(partial.length);
      if (jobs.includes('ask') || isStalled || (isMissing && mayAskAgain))
        await this.#ask(partial.length);
      // This may be the answer to our last request, so the next rest asks again.
      else if (isMissing) this.#asked.offset = -1;
      if (pieces.length === 0 && (jobs.includes('rest') || partial.length === 0))
        await this.#closePartial();
    } catch (error) {
      this.#isOver = true;
      await Promise.allSettled([this.#closePartial()]);
      await this.#context
        .commit((change) => callOff(change, this.#file, `It cannot be saved: ${causeOf(error)}.`))
        .catch(this.#context.reporting('cannot save a file'));
    }
    return early;
  }

  #isWorthAsking(offset: number): boolean {
    this.#stall.refresh();
    if (this.#asked.offset !== offset) return true;
    if (performance.now() - this.#asked.at < this.#askAgainAfterMs) return false;
    this.#askAgainAfterMs *= 2;
    return true;
  }

  #sort(
    pieces: Piece[],
    length: number,
    early: Set<Piece>,
  ): { inOrder: Buffer[]; isMissing: boolean } {
    const inOrder: Buffer[] = [];
    let [next, isMissing] = [length, false];
    for (const piece of pieces) {
      const { offset } = headOf(piece.chunk);
      if (offset < next) continue;
      const data = offset === next ? this.#dataOf(piece, offset) : undefined;
      if (offset > next) early.add(piece);
      if (data) inOrder.push(data);
      next += data?.length ?? 0;
      isMissing ||= !data;
    }
    return { inOrder, isMissing };
  }

  #dataOf({ chunk, from }: Piece, offset: number): Buffer | undefined {
    const { key, size, authorId, name } = this.#file;
    try {
      const { isEncrypted } = headOf(chunk);
      if (!isEncrypted && (from.kind !== 'direct' || from.contactId !== authorId))
        throw new MalformedError('it is not from its sender');
      const data = isEncrypted ? decryptChunk(chunk, key) : dataOf(chunk);
      if (data.length !== Math.min(CHUNK_BYTES, size - offset))
        throw new MalformedError('it has the wrong length');
      return data;
    } catch (error) {
      if (!(error instanceof MalformedError)) throw error;
      this.#context.emit(refusal(`a chunk of ${name}`, error.message));
      return undefined;
    }
  }

  async #ask(offset: number): Promise<void> {
    this.#asked = { offset, at: performance.now() };
    await this.#context.commit(async (change) => {
      await updateFile(change, this.#file.id, { bytes: offset });
      await askFor(change, this.#file, offset);
    });
  }

  async #finish(partial: PartialFile): Promise<void> {
    const { folder } = this.#context;
    const { id, name, size, sha256 } = this.#file;
    const isGenuine = partial.digest() === sha256;
    this.#isOver = true;
    await partial.sync();
    await this.#closePartial();
    if (!isGenuine) {
      await rm(partialPathOf(folder, id));
      await this.#context.commit((change) => reportWrongHash(change, this.#file));
      return;
    }
    const path = await claimName(join(folder, FOLDERS.received), name);
    await rename(partialPathOf(folder, id), path);
    await markAsDownloaded(path);
    const isKept = await this.#context.commit(async (change) => {
      await updateFile(change, id, { state: 'done', bytes: size, path: relative(folder, path) });
      await reportWhole(change, this.#file);
      return (await findFile(change.sql, id))?.state === 'done';
    });
    if (!isKept) await rm(path);
  }

  async #closePartial(): Promise<void> {
    const partial = this.#partial;
    this.#partial = undefined;
    await partial?.close();
  }
}
