/** Answers a request to send again, with no more than its asker was entitled to. */
import type { Range } from '../../protocol/envelope/content.ts';
import type { Sql } from '../../storage/sql.ts';
import { messagesAt, resendTo, sendAgain } from '../sending/resending.ts';
import { audienceOf } from '../store/audience.ts';
import type { Change } from '../store/commits.ts';
import { findConversation } from '../store/conversation-rows.ts';
import type { Conversation, Person } from '../store/conversation-rows.ts';
import { groupsWith } from '../store/group-rows.ts';
import { markedBy, unmarked } from '../store/message-ids.ts';
import { TEXT_BYTES } from '../store/message-rows.ts';
import { queue, queueForDevice, queueReceipts } from '../store/outbox-rows.ts';
import { nextIn } from '../store/stream-rows.ts';
import { readCopies } from './copies.ts';
import { withGaps } from './requests.ts';
import type { ResendRequest } from './requests.ts';

export const MAX_PAGE = { messages: 500, bytes: 1024 * 1024, gaps: 20 };

/**
 * Our messages in the conversation ?1 that were for the contact ?2. In a group, those since they came
 * in. What another of our devices wrote can get here late, so its time must agree.
 */
const FOR_THEM = `FROM messages WHERE contact_id = ?1 AND direction = 'out' AND stream IS NOT NULL AND sequence IS NOT NULL AND (
  ?1 = ?2 AND state <> 'failed' OR EXISTS (
    SELECT 1 FROM member_states WHERE message_position = position AND member_states.contact_id = ?2 AND state <> 'failed'
  ) OR state <> 'failed' AND EXISTS (
    SELECT 1 FROM members JOIN contacts USING (identity_url) WHERE group_id = ?1 AND contacts.id = ?2
      AND position > since_position AND (author_id IS NULL OR sent_at >= since_time)
  )
)`;

/** Gives what is left of the request. */
export async function answerPerson(
  change: Change,
  person: Person,
  { isForUnconfirmed, marks, gaps, confirm }: ResendRequest,
): Promise<ResendRequest> {
  const { sql, self } = change;
  const isBarred = person.standing === 'blocked' || person.teamStanding === 'removed';
  // They name our conversation of two by our URL.
  const shared = new Map<string, Conversation>(
    (await groupsWith(sql, person)).map((group) => [group.identityUrl, group]),
  );
  if (person.standing === 'contact') shared.set(self.identity.url, person);
  if (isBarred) shared.clear();

  let wanted = gaps.filter(({ conversation }) => shared.has(conversation));
  if (marks) wanted = withGaps(wanted, await rangesBeyond(sql, person, shared, new Map(marks)));
  // The members of a group, and what is unconfirmed, come last. Otherwise they would overtake the rest.
  if (wanted.length === 0 && isForUnconfirmed && !isBarred) {
    await resendTo(change, person);
    if (confirm) await queueReceipts(change, person, 'delivered', [confirm]);
  }
  const left = await workThrough(wanted, (range) => {
    const conversation = shared.get(range.conversation) ?? person;
    return sendRange(change, person, conversation, range);
  });
  return { isForUnconfirmed: isForUnconfirmed && wanted.length > 0, gaps: left, confirm };
}

export async function answerDevice(
  change: Change,
  deviceUrl: string,
  { gaps }: ResendRequest,
): Promise<ResendRequest> {
  const isOurs = change.self.otherDeviceUrls.includes(deviceUrl);
  const left = await workThrough(isOurs ? gaps : [], (range) =>
    copyRange(change, deviceUrl, range),
  );
  return { isForUnconfirmed: false, gaps: left };
}

/** `send` says where to go on, if it has filled a page before the end of its range. */
async function workThrough(
  gaps: Range[],
  send: (range: Range) => Promise<number | undefined>,
): Promise<Range[]> {
  for (const [index, range] of gaps.slice(0, MAX_PAGE.gaps).entries()) {
    const from = await send(range);
    if (from !== undefined) return [{ ...range, from }, ...gaps.slice(index + 1)];
  }
  return gaps.slice(MAX_PAGE.gaps);
}

/** Also what another of our devices wrote, since that one may have lost it too. */
async function rangesBeyond(
  sql: Sql,
  person: Person,
  shared: Map<string, Conversation>,
  marks: Map<string, number>,
): Promise<Range[]> {
  const ranges: Range[] = [];
  for (const [conversation, { id }] of shared) {
    const streams = await sql.all<{ stream: string; last: number }>(
      `SELECT stream, max(sequence) AS last ${FOR_THEM} GROUP BY stream ORDER BY min(position)`,
      id,
      person.id,
    );
    for (const { stream, last } of streams)
      ranges.push({ conversation, stream, from: marks.get(stream) ?? 1, to: last + 1 });
  }
  return ranges;
}

/** Only the device that numbers a stream knows that a message of it is gone, and not just somewhere else. */
async function sendRange(
  change: Change,
  person: Person,
  conversation: Conversation,
  { stream, from, to }: Range,
): Promise<number | undefined> {
  const { sql } = change;
  const found = await sql.all<{ position: number; sequence: number; bytes: number }>(
    `SELECT position, sequence, ${TEXT_BYTES} AS bytes ${FOR_THEM}
       AND stream = ?3 AND sequence >= ?4 AND sequence < ?5 ORDER BY sequence LIMIT ?6`,
    ...[conversation.id, person.id, stream, from, to, MAX_PAGE.messages + 1],
  );
  let total = 0;
  const page = found
    .slice(0, MAX_PAGE.messages)
    .filter(({ bytes }) => (total += bytes) - bytes < MAX_PAGE.bytes);
  const rest = found[page.length]?.sequence;
  const own = await sql.get<{ last: number; since: number }>(
    `SELECT send_sequence AS last, coalesce((
       SELECT since_sequence FROM members WHERE group_id = contacts.id AND identity_url = ?
     ), 0) AS since FROM contacts WHERE id = ? AND send_stream = ?`,
    ...[person.identityUrl, conversation.id, stream],
  );
  const messages = await messagesAt(
    sql,
    conversation,
    person.id,
    page.map(({ position }) => position),
  );
  const numbers = [
    ...page.map(({ sequence }) => sequence),
    rest ?? Math.min(to, (own?.last ?? 0) + 1),
  ];
  let next = from;
  for (const sequence of own ? numbers : []) {
    if (sequence > next) {
      const earlier = messages.filter((each) => (each.sequence ?? 0) < next);
      await sendAgain(change, conversation, person.id, messages.splice(0, earlier.length));
      const gone = {
        stream,
        from: next,
        to: sequence,
        isForOthers: sequence <= (own?.since ?? 0) + 1,
      };
      await queue(change, conversation, { kind: 'gone', ...gone }, audienceOf(person.id));
    }
    next = sequence + 1;
  }
  await sendAgain(change, conversation, person.id, messages);
  return rest;
}

async function copyRange(
  change: Change,
  deviceUrl: string,
  range: Range,
): Promise<number | undefined> {
  const { sql, self } = change;
  const conversation = await findConversation(sql, range.conversation);
  const next = conversation && (await nextIn(sql, { conversation, name: range.stream }));
  const to = Math.min(range.to, next ?? 0);
  if (!conversation || to <= range.from) return undefined;
  const stream = unmarked(range.stream);
  const isOurs = range.stream === markedBy(self.identity.url, stream);
  const { last, ...copies } = await readCopies(
    sql,
    `WHERE contact_id = ?1 AND direction = ?2 AND stream = ?3 AND sequence >= ?4 AND sequence < ?5
       AND (state <> 'failed' OR tries > 0) ORDER BY sequence`,
    ...[conversation.id, isOurs ? 'out' : 'in', stream, range.from, to],
  );
  const end = last?.sequence === undefined ? to : last.sequence + 1;
  await queueForDevice(change, deviceUrl, {
    kind: 'copies',
    range: { ...range, to: end },
    ...copies,
  });
  return end < to ? end : undefined;
}
