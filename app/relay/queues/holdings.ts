/** Tells an author which of their envelopes still wait for someone. */
import type { MailboxMessage } from '../../protocol/extensions/mailbox.ts';
import { ENVELOPE_RESOURCE_URL } from '../../protocol/extensions/resources.ts';
import type { Queries } from '../../storage/store.ts';
import { listedDevicesOf } from '../members/cards.ts';

/** An envelope counts only while no device has collected it. After that, a receipt is due. */
export async function holdingsOf(
  sql: Queries,
  { identityUrl, tags }: MailboxMessage<'holds'>,
): Promise<Pick<MailboxMessage<'held'>, 'tags' | 'isWaiting'>> {
  const devices = (await listedDevicesOf(sql, [identityUrl])).get(identityUrl) ?? [];
  const recipientUrls = devices.length > 0 ? devices.map(({ url }) => url) : [identityUrl];
  let held = tags;
  for (const url of recipientUrls) {
    const queue = await sql.get<{ id: number }>(
      'SELECT id FROM queues WHERE recipient_url = ? AND resource_url = ? AND identity_url = ?',
      url,
      ENVELOPE_RESOURCE_URL,
      identityUrl,
    );
    if (!queue) return { tags: [], isWaiting: false };
    if (held.length === 0) continue;
    const rows = await sql.all<{ tag: number }>(
      'SELECT DISTINCT tag FROM messages WHERE queue_id = ? AND tag IN (SELECT CAST(value AS BIGINT) FROM json_each(?))',
      queue.id,
      JSON.stringify(held),
    );
    held = rows.map(({ tag }) => tag);
  }
  return { tags: held, isWaiting: true };
}
