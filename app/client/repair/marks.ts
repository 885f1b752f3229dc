/** How far each of a person's devices has come, in every stream and group. Two of them compare that, and ask for what they lack. */
import { createHash } from 'node:crypto';
import { MAX_REPAIR_ENTRIES } from '../../protocol/envelope/content.ts';
import type { Content, Range } from '../../protocol/envelope/content.ts';
import type { Sql } from '../../storage/sql.ts';
import { shareContacts } from '../devices/sync.ts';
import { shareGroup } from '../sending/roster-letters.ts';
import { allChoices, shareChoices } from '../store/choices.ts';
import type { Change } from '../store/commits.ts';
import { findConversation } from '../store/conversation-rows.ts';
import { queueForDevice } from '../store/outbox-rows.ts';
import { advance, nextIn } from '../store/stream-rows.ts';

type Marks = Omit<Content<'marks'>, 'kind' | 'asks'>;

const DIGEST_BYTES = 16;

const hashOf = (text: string): string =>
  createHash('sha256').update(text).digest().toString('base64url', 0, DIGEST_BYTES);

const IS_SHARED =
  "standing = 'contact' AND NOT EXISTS (SELECT 1 FROM groups WHERE groups.id = contacts.id AND NOT is_member)";

async function marksOf(sql: Sql): Promise<Marks> {
  const listOf = async <Entry>(columns: string, rest: string): Promise<Entry[]> =>
    (
      await sql.all<{ json: string }>(
        `SELECT json_array(${columns}) AS json FROM ${rest} ORDER BY json`,
      )
    ).map(({ json }) => JSON.parse(json) as Entry);
  const decisions = await listOf(
    'identity_url, decided_at',
    'contacts WHERE decided_at > 0 AND NOT is_group',
  );
  return {
    streams: await listOf(
      'identity_url, stream, next_sequence',
      `streams JOIN contacts ON id = contact_id WHERE next_sequence > 1 AND ${IS_SHARED}`,
    ),
    groups: await listOf(
      "identity_url, digest || coalesce(log_digest, '')",
      "groups JOIN contacts USING (id) WHERE is_member AND standing = 'contact'",
    ),
    decisions: hashOf(JSON.stringify([decisions, await allChoices(sql)])),
  };
}

export const digestOfMarks = async (sql: Sql): Promise<string> =>
  hashOf(JSON.stringify(await marksOf(sql)));

export async function sendMarks(change: Change, deviceUrl: string, asks: boolean): Promise<void> {
  const { streams, groups, decisions } = await marksOf(change.sql);
  for (
    let start = 0;
    start < Math.max(streams.length, groups.length, 1);
    start += MAX_REPAIR_ENTRIES
  ) {
    const end = start + MAX_REPAIR_ENTRIES;
    await queueForDevice(change, deviceUrl, {
      kind: 'marks',
      streams: streams.slice(start, end),
      groups: groups.slice(start, end),
      decisions: start === 0 ? decisions : undefined,
      asks: asks && start === 0,
    });
  }
}

/** A device that came late never had the start of a stream, and misses only what follows. */
export async function takeMarks(
  change: Change,
  deviceUrl: string,
  theirs: Content<'marks'>,
): Promise<void> {
  const { sql, self } = change;
  const gaps: Range[] = [];
  for (const [url, name, to] of theirs.streams) {
    const conversation = await findConversation(sql, url);
    if (conversation?.standing !== 'contact') continue;
    const from = await nextIn(sql, { conversation, name });
    if (from === undefined && self.devices.isLate) await advance(sql, { conversation, name }, to);
    else if ((from ?? 1) < to) gaps.push({ conversation: url, stream: name, from: from ?? 1, to });
  }
  if (gaps.length > 0) await queueForDevice(change, deviceUrl, { kind: 'resend', gaps });
  if (theirs.decisions === undefined) return;
  await shareWhatDiffers(change, theirs);
  if (theirs.asks) await sendMarks(change, deviceUrl, false);
}

async function shareWhatDiffers(change: Change, theirs: Marks): Promise<void> {
  const ours = await marksOf(change.sql);
  if (ours.decisions !== theirs.decisions) {
    await shareContacts(change, 'decided');
    await shareChoices(change);
  }
  const digests = new Map(theirs.groups);
  for (const [url, digest] of ours.groups.slice(0, MAX_REPAIR_ENTRIES)) {
    const group = digests.get(url) !== digest && (await findConversation(change.sql, url));
    if (group) await shareGroup(change, group);
  }
}
