/** A linked device fetches the history from another device, newest first, one page at a time. */
import type { Content } from '../../protocol/envelope/content.ts';
import { saveDevices, shareEverything } from '../devices/sync.ts';
import { applyAmendments } from '../store/amendments.ts';
import type { Change } from '../store/commits.ts';
import { HISTORY_END, HISTORY_PROGRESS, isFetchingHistory } from '../store/history-progress.ts';
import { lastPosition } from '../store/message-rows.ts';
import { queueForDevice, queueForOwnDevices } from '../store/outbox-rows.ts';
import { readCopies, storeCopies } from './copies.ts';
import { sendMarks } from './marks.ts';

const IS_HISTORY = "standing IN ('contact', 'blocked')";

/** Before this device's first message, so that all the history can go before that. */
export async function makeRoomForHistory({ sql, self }: Change): Promise<void> {
  if (!self.devices.isLate || (await lastPosition(sql)) > 0) return;
  await sql.run("INSERT INTO sqlite_sequence (name, seq) VALUES ('messages', ?)", HISTORY_END);
  await HISTORY_PROGRESS.write(sql, { fetched: 0, total: 0, position: HISTORY_END, isDone: false });
}

/** It is safe to repeat. If the device that we were fetching from is gone, another starts from its own latest. */
export async function askForHistory(change: Change): Promise<void> {
  const { sql, self } = change;
  const progress = await HISTORY_PROGRESS.read(sql);
  if (!progress || progress.isDone) return;
  const { source } = progress;
  await sql.run(
    "DELETE FROM outbox WHERE contact_id IS NULL AND content ->> 'kind' = 'historyWanted'",
  );
  if (source && self.otherDeviceUrls.includes(source.url))
    return queueForDevice(change, source.url, { kind: 'historyWanted', before: source.before });
  await HISTORY_PROGRESS.write(sql, {
    ...progress,
    source: undefined,
    isDone: self.otherDeviceUrls.length === 0,
  });
  await queueForOwnDevices(change, { kind: 'historyWanted' });
}

/** The first page follows our contacts and groups, which it names, and our marks, from which the asker goes on. */
export async function sendHistory(
  change: Change,
  deviceUrl: string,
  before: number | undefined,
): Promise<void> {
  const { sql } = change;
  if (await isFetchingHistory(sql)) return;
  const IN_HISTORY = `WHERE position < ?1 AND ${IS_HISTORY}`;
  const end = before ?? Number.MAX_SAFE_INTEGER;
  let total: number | undefined;
  if (before === undefined) {
    await shareEverything(change);
    await sendMarks(change, deviceUrl, false);
    total = (
      await sql.get<{ count: number }>(
        `SELECT count(*) AS count FROM messages JOIN contacts ON contacts.id = contact_id ${IN_HISTORY}`,
        end,
      )
    )?.count;
  }
  const { last, ...copies } = await readCopies(sql, `${IN_HISTORY} ORDER BY position DESC`, end);
  await queueForDevice(change, deviceUrl, {
    kind: 'history',
    before,
    next: last?.position,
    total,
    ...copies,
  });
}

/** Only the page that we have asked for is taken. It counts as read. */
export async function takeHistory(
  change: Change,
  deviceUrl: string,
  page: Content<'history'>,
): Promise<void> {
  const { sql } = change;
  const progress = await HISTORY_PROGRESS.read(sql);
  const { source } = progress ?? {};
  if (!progress || progress.isDone || source?.before !== page.before) return;
  if (source && source.url !== deviceUrl) return;

  const stored = await storeCopies(change, page, (index) => progress.position - index);
  for (const { conversation, position } of new Map(
    stored.toReversed().map((each) => [each.conversation.id, each]),
  ).values()) {
    await sql.run(
      'UPDATE contacts SET read_position = max(read_position, ?) WHERE id = ?',
      position,
      conversation.id,
    );
    await applyAmendments(
      change,
      conversation,
      stored.filter((each) => each.conversation.id === conversation.id),
    );
    change.conversations.push(conversation);
  }
  await HISTORY_PROGRESS.write(sql, {
    source: page.next === undefined ? undefined : { url: deviceUrl, before: page.next },
    fetched: (source ? progress.fetched : 0) + page.messages.length,
    total: page.total ?? progress.total,
    position: progress.position - stored.length,
    isDone: page.next === undefined,
  });
  if (page.next === undefined) await saveDevices(change, () => ({ isLate: false }));
  else await askForHistory(change);
  if (page.next === undefined && progress.position - stored.length < HISTORY_END)
    change.events.push({ type: 'reset' });
}
