/** Compare and repair: how two holders of a log find, and hand over, the statements that only one has. */
import { createHash } from 'node:crypto';
import { z } from 'zod';
import type { Statement } from './statement.ts';

const ALPHABET = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_';
/** A range with more ids is split. */
const MAX_LISTED_IDS = 256;
const MAX_PREFIX_LENGTH = 3;
const MAX_RANGES = 4096;
/** Of an id's 43 characters. Making two ids that share these takes 2^78 tries. */
const SHORT_ID_LENGTH = 26;
const DIGEST_LENGTH = 22;
/** Of the statements in one answer, not counting its last. */
export const MAX_ANSWER_LENGTH = 512 * 1024;
/** Ends an exchange in which one side keeps refusing what the other has. */
export const MAX_ROUNDS = 256;

const prefix = z.string().max(MAX_PREFIX_LENGTH);
const shortIds = z.array(z.string().length(SHORT_ID_LENGTH));

export const comparison = z.object({
  round: z.int().min(0).optional(),
  ranges: z
    .array(z.object({ prefix, digest: z.string().max(DIGEST_LENGTH) }))
    .max(MAX_RANGES)
    .optional(),
  lists: z
    .array(z.object({ prefix, ids: shortIds }))
    .max(MAX_RANGES)
    .optional(),
  wants: shortIds.optional(),
  statements: z.array(z.string()).optional(),
});

export type Comparison = z.infer<typeof comparison>;

const shortIdOf = (id: string): string => id.slice(0, SHORT_ID_LENGTH);

/** A log's statements, in the order in which they were added. They are handed over in that order. */
export class StatementSet {
  readonly #entries = new Map<string, { line: string; place: number }>();
  /** The short ids under each prefix that has any. */
  readonly #ranges = new Map<string, { ids: string[]; digest?: string }>();

  constructor(statements: Iterable<Pick<Statement, 'id' | 'line'>> = []) {
    for (const statement of statements) this.add(statement);
  }

  get digest(): string {
    return this.#digestOf('');
  }

  has(id: string): boolean {
    return this.#entries.has(shortIdOf(id));
  }

  add({ id, line }: Pick<Statement, 'id' | 'line'>): void {
    if (this.has(id)) return;
    this.#entries.set(shortIdOf(id), { line, place: this.#entries.size });
    for (let length = 0; length <= MAX_PREFIX_LENGTH; length += 1) {
      const ids = this.#idsUnder(id.slice(0, length));
      ids.push(shortIdOf(id));
      this.#ranges.set(id.slice(0, length), { ids });
    }
  }

  /** The first message of a comparison. */
  opening(): Comparison {
    return { ranges: [{ prefix: '', digest: this.digest }] };
  }

  /** The statements that came with `theirs` must have been added first. Undefined ends the exchange. */
  answer(theirs: Comparison): Comparison | undefined {
    const round = (theirs.round ?? 0) + 1;
    if (round >= MAX_ROUNDS) return undefined;
    const { ranges, lists } = this.#narrow(theirs.ranges ?? []);
    const wants = new Set<string>();
    const lacking = new Set(theirs.wants);
    for (const [start, ids] of new Map(theirs.lists?.map((each) => [each.prefix, each.ids]))) {
      const held = new Set(ids);
      for (const id of this.#idsUnder(start)) if (!held.has(id)) lacking.add(id);
      for (const id of held) if (!this.#entries.has(id)) wants.add(id);
    }
    const { statements, isCut } = this.#linesOf(lacking);
    const parts = {
      ranges: isCut ? [{ prefix: '', digest: this.digest }] : ranges,
      lists: isCut ? [] : lists,
      wants: [...wants],
      statements,
    };
    const filled = Object.entries(parts).filter(([, items]) => items.length > 0);
    return filled.length > 0 ? { round, ...Object.fromEntries(filled) } : undefined;
  }

  #narrow(theirs: { prefix: string; digest: string }[]) {
    const ranges: typeof theirs = [];
    const lists: { prefix: string; ids: string[] }[] = [];
    for (const [start, digest] of new Map(theirs.map((each) => [each.prefix, each.digest]))) {
      if (digest === this.#digestOf(start)) continue;
      const ids = this.#idsUnder(start);
      const maySplit =
        start.length < MAX_PREFIX_LENGTH && ranges.length + ALPHABET.length <= MAX_RANGES;
      if (ids.length <= MAX_LISTED_IDS || !maySplit) lists.push({ prefix: start, ids: [...ids] });
      else
        for (const next of ALPHABET)
          ranges.push({ prefix: start + next, digest: this.#digestOf(start + next) });
    }
    return { ranges, lists };
  }

  #linesOf(ids: Set<string>): { statements: string[]; isCut: boolean } {
    const entries = [...ids].flatMap((id) => this.#entries.get(id) ?? []);
    const statements: string[] = [];
    let length = 0;
    for (const { line } of entries.sort((a, b) => a.place - b.place)) {
      if (length >= MAX_ANSWER_LENGTH) break;
      statements.push(line);
      length += line.length;
    }
    return { statements, isCut: statements.length < entries.length };
  }

  #idsUnder(start: string): string[] {
    return this.#ranges.get(start)?.ids ?? [];
  }

  #digestOf(start: string): string {
    const range = this.#ranges.get(start);
    if (!range) return '';
    return (range.digest ??= createHash('sha256')
      .update(range.ids.sort().join(''))
      .digest('base64url')
      .slice(0, DIGEST_LENGTH));
  }
}
