/** What follows in the outbox when an upload is taken or refused, and how that is put to the user. */
import { RECIPIENT_LOCKED } from '../../protocol/extensions/resources.ts';
import type { StatusId } from '../../protocol/sstp/codes.ts';
import type { SessionEnd } from '../../protocol/sstp/events.ts';
import type { Missed } from '../../sessions/send-window.ts';
import type { Recipient } from '../store/audience.ts';
import type { Change } from '../store/commits.ts';
import { copyFor } from '../store/outbox-rows.ts';
import { startTransfers } from '../store/transfer-rows.ts';
import { noteUploads } from '../store/upload-rows.ts';
import type { Upload } from '../store/upload-rows.ts';
import { markSent, markWaiting } from './states.ts';

const MAILBOX_FULL = 'Their mailbox at the relay is full until they come online.';
export const UNKNOWN = "The relay doesn't know this person. Ask them for a new card.";
export const UNUSABLE_KEY = "Their card's key is not usable. Ask them for a new card.";

const LOCKED = "Their team's administrator has locked their account.";

/** Refusals that pass, after which an audience's rows wait as it is. */
export const WHY_REFUSED: Partial<Record<SessionEnd, string>> = {
  QuotaWouldBeExceeded: MAILBOX_FULL,
  [RECIPIENT_LOCKED]: LOCKED,
  InternalError: 'The relay cannot store messages now. Its disk may be full.',
};

const WHY_MISSED: Record<StatusId, string> = {
  DNSLookupFailed: "The name of their team's relay was not found.",
  HostNotReachable: "Their team's relay is out of reach.",
  ConnectionClosed: "The link to their team's relay was lost.",
  QuotaWouldBeExceeded: MAILBOX_FULL,
  LockedOut: 'The relay did not take it for them.',
};

/** Whoever the upload missed gets copies in their own audience, which is retried like any other. */
export async function acknowledge(
  change: Change,
  audience: string,
  recipients: Recipient[],
  { positions, missed, uploads }: { positions: number[]; missed: Missed; uploads: Upload[] },
): Promise<void> {
  for (const { id, identityUrl } of recipients) {
    const status = missed.get(identityUrl);
    if (!status) continue;
    await copyFor(change, audience, id, positions);
    await markWaiting(change, id, 'queued', WHY_MISSED[status]);
  }
  const reached = recipients
    .filter(({ identityUrl }) => !missed.has(identityUrl))
    .map(({ id }) => id);
  await markSent(change, reached, positions);
  await noteUploads(change.sql, uploads, reached);
  await startTransfers(change, reached, positions);
  await change.sql.run(
    'DELETE FROM outbox WHERE position IN (SELECT value FROM json_each(?))',
    JSON.stringify(positions),
  );
}
