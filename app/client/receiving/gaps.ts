/** Messages that wait for an earlier one: asking for that, and going on without it. */
import type { Content, Range } from '../../protocol/envelope/content.ts';
import type { Sql } from '../../storage/sql.ts';
import { conversationsWithIds } from '../store/conversation-rows.ts';
import type { Conversation, Person } from '../store/conversation-rows.ts';
import { unmarked } from '../store/message-ids.ts';
import { SELF_ID } from '../store/message-rows.ts';
import { addNotice } from '../store/notice-rows.ts';
import { queue, queueForOwnDevices } from '../store/outbox-rows.ts';
import { advance, nextIn } from '../store/stream-rows.ts';
import type { Stream } from '../store/stream-rows.ts';
import { keepPlaces } from './late-messages.ts';
import { showInTurn } from './texts.ts';
import type { InboxChange } from './texts.ts';

/** Counted only while the message could come, and across restarts. If it comes after that, it takes the place that was kept. */
export const GAP_WAIT_SECONDS = 30;
const ASK_AFTER_SECONDS = [1, 10, 20];
const MAX_RANGES_ASKED = 100;

interface Gap extends Stream {
  /** Undefined for another of our devices. */
  readonly author: Conversation | undefined;
}

const countOf = (count: number, { author }: Pick<Gap, 'author'>): string =>
  `${count === 1 ? 'A message' : `${count} messages`} from ${author?.name ?? 'another device of yours'}`;

export async function openGaps(sql: Sql): Promise<Gap[]> {
  const rows = await sql.all<{ id: number; name: string; authorId: number }>(
    `SELECT contact_id AS id, stream AS name, coalesce(max(author_id), contact_id) AS authorId
     FROM early_messages GROUP BY contact_id, stream`,
  );
  const ids = rows.flatMap(({ id, authorId }) => [id, authorId]);
  const known = new Map((await conversationsWithIds(sql, ids)).map((each) => [each.id, each]));
  return rows.flatMap(({ id, name, authorId }) => {
    const conversation = known.get(id);
    const author = authorId === SELF_ID ? undefined : known.get(authorId);
    return conversation ? [{ conversation, name, author }] : [];
  });
}

/** To be called once a second. */
export async function waitFor(change: InboxChange, gap: Gap): Promise<void> {
  const { sql } = change;
  const { conversation, name, author } = gap;
  await showInTurn(change, gap, [], 'strict');
  const row = await sql.get<{ waited: number }>(
    `UPDATE streams SET waited_seconds = waited_seconds + 1 WHERE contact_id = ? AND stream = ?
     RETURNING waited_seconds AS waited`,
    conversation.id,
    name,
  );
  const waited = row?.waited ?? 0;
  if (waited < GAP_WAIT_SECONDS && !ASK_AFTER_SECONDS.includes(waited)) return;
  const gaps = await missingFrom(sql, gap);
  if (gaps.length === 0) return;
  if (waited >= GAP_WAIT_SECONDS) {
    const count = gaps.reduce((sum, { from, to }) => sum + to - from, 0);
    if (conversation.standing === 'contact') {
      await addNotice(
        change,
        conversation,
        `${countOf(count, gap)} did not arrive here. Furrow has asked again`,
      );
      for (const range of gaps) {
        await keepPlaces(sql, gap, range);
        await advance(sql, gap, range.to);
        await showInTurn(change, gap, [], 'strict');
      }
    }
    await showInTurn(change, gap, [], 'none');
  } else if (conversation.standing === 'contact') {
    await queueForOwnDevices(change, { kind: 'resend', gaps });
    const theirs = gaps.map((each) => ({ ...each, stream: unmarked(name) }));
    if (author) await queue(change, author, { kind: 'resend', gaps: theirs });
  }
}

async function missingFrom(sql: Sql, stream: Stream): Promise<Range[]> {
  const { conversation, name } = stream;
  const ranges = await sql.all<Pick<Range, 'from' | 'to'>>(
    `SELECT * FROM (
       SELECT lag(sequence + 1, 1, ?3) OVER (ORDER BY sequence) AS "from", sequence AS "to"
       FROM early_messages WHERE contact_id = ?1 AND stream = ?2
     ) WHERE "from" < "to" LIMIT ${MAX_RANGES_ASKED}`,
    conversation.id,
    name,
    (await nextIn(sql, stream)) ?? 1,
  );
  return ranges.map((each) => ({ ...each, conversation: conversation.identityUrl, stream: name }));
}

/** The author's answer comes in order, so one that is not in turn is for another device of ours. */
export async function takeGone(
  change: InboxChange,
  stream: Stream,
  author: Person,
  { from, to, isForOthers }: Content<'gone'>,
): Promise<void> {
  const { sql } = change;
  const { conversation } = stream;
  const next = (await nextIn(sql, stream)) ?? 1;
  if (
    conversation.standing !== 'contact' ||
    author.standing === 'blocked' ||
    next < from ||
    next >= to
  )
    return;
  if (!isForOthers)
    await addNotice(
      change,
      conversation,
      `${countOf(to - next, { author })} did not arrive here, and ${author.name} can no longer send ${to - next === 1 ? 'it' : 'them'}`,
    );
  await advance(sql, stream, to);
  await showInTurn(change, stream, [], 'strict');
}
