/** Requests to send messages again. They wait on disk, one for each asker, and are answered a page at a time. */
import { MAX_REPAIR_ENTRIES } from '../../protocol/envelope/content.ts';
import type { Content, Range } from '../../protocol/envelope/content.ts';
import type { Sql } from '../../storage/sql.ts';

export interface ResendRequest {
  readonly isForUnconfirmed: boolean;
  readonly marks?: Content<'resend'>['marks'];
  readonly gaps: Range[];
  readonly confirm?: string;
}

const isSameStream = (one: Range, other: Range): boolean =>
  one.conversation === other.conversation && one.stream === other.stream;

export async function requestOf(sql: Sql, audience: string): Promise<ResendRequest> {
  const row = await sql.get<{ request: string }>(
    'SELECT request FROM resend_requests WHERE audience = ?',
    audience,
  );
  return row ? (JSON.parse(row.request) as ResendRequest) : { isForUnconfirmed: false, gaps: [] };
}

export function saveRequest(sql: Sql, audience: string, request: ResendRequest): Promise<void> {
  const { isForUnconfirmed, marks, gaps } = request;
  return isForUnconfirmed || marks || gaps.length > 0
    ? sql.run(
        'INSERT OR REPLACE INTO resend_requests VALUES (?, ?)',
        audience,
        JSON.stringify(request),
      )
    : sql.run('DELETE FROM resend_requests WHERE audience = ?', audience);
}

/** Asking twice costs no more than asking once: ranges of a stream that overlap become one. */
export function withGaps(known: Range[], added: Range[]): Range[] {
  let gaps = known;
  for (const range of added.filter(({ from, to }) => from < to)) {
    const overlaps = (each: Range): boolean =>
      isSameStream(each, range) && each.from <= range.to && range.from <= each.to;
    const joined = [range, ...gaps.filter(overlaps)];
    const from = Math.min(...joined.map((each) => each.from));
    const to = Math.max(...joined.map((each) => each.to));
    gaps = [...gaps.filter((each) => !overlaps(each)), { ...range, from, to }];
  }
  return gaps.toSorted((a, b) => a.from - b.from).slice(0, MAX_REPAIR_ENTRIES);
}

type Marks = NonNullable<ResendRequest['marks']>;

/** Two of a person's devices can ask at once. */
function earlierOf(one: Marks, other: Marks): Marks {
  const others = new Map(other);
  return one.map(([stream, next]) => [stream, Math.min(next, others.get(stream) ?? 1)]);
}

export async function noteRequest(
  sql: Sql,
  audience: string,
  { gaps, marks, confirm }: Content<'resend'>,
): Promise<void> {
  const known = await requestOf(sql, audience);
  await saveRequest(sql, audience, {
    isForUnconfirmed: known.isForUnconfirmed || gaps === undefined,
    marks: known.marks && marks ? earlierOf(known.marks, marks) : (marks ?? known.marks),
    confirm: confirm ?? known.confirm,
    gaps: withGaps(known.gaps, gaps ?? []),
  });
}

export async function askers(sql: Sql): Promise<string[]> {
  const rows = await sql.all<{ audience: string }>('SELECT audience FROM resend_requests');
  return rows.map(({ audience }) => audience);
}
