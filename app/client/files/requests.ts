/** The letters by which a file's two ends ask for it, and call it off. */
import { CONSENT_ABOVE_BYTES } from '../../api/model/rules.ts';
import { CHUNK_BYTES } from '../../protocol/envelope/chunk.ts';
import type { Content } from '../../protocol/envelope/content.ts';
import type { Letter } from '../../protocol/envelope/letter.ts';
import { audienceOf } from '../store/audience.ts';
import type { Change } from '../store/commits.ts';
import { conversationsWithIds } from '../store/conversation-rows.ts';
import { findFile, updateFile } from '../store/file-rows.ts';
import type { FileRow } from '../store/file-rows.ts';
import { membersOf } from '../store/group-rows.ts';
import { SELF_ID } from '../store/message-rows.ts';
import { queue, queueForOwnDevices } from '../store/outbox-rows.ts';
import { addTransfer, stopAwaiting, sumUpTransfers } from '../store/transfer-rows.ts';

const WRONG_HASH =
  'What arrived is not the file that was announced. It may have been changed while it was sent.';

function tell(change: Change, id: number, content: Content): Promise<void> {
  return id === SELF_ID ? queueForOwnDevices(change, content) : queue(change, { id }, content);
}

export async function askFor(change: Change, file: FileRow, offset: number): Promise<void> {
  const [author] = await conversationsWithIds(change.sql, [file.authorId]);
  if (!(author?.deviceUrls.split(' ') ?? change.self.otherDeviceUrls).includes(file.sourceDevice))
    return updateFile(change, file.id, {
      state: 'failed',
      problem: 'The device that had it has been revoked. Ask for it to be sent again.',
    });
  return tell(change, file.authorId, {
    kind: 'fileWanted',
    file: file.id,
    source: file.sourceDevice,
    offset,
  });
}

/** The sender of a large file to a group waits for every member. Wanting nothing more says that we have it. */
export async function reportWhole(change: Change, file: FileRow): Promise<void> {
  const { id, size, authorId, contactId, sourceDevice: source } = file;
  if (size > CONSENT_ABOVE_BYTES && authorId !== SELF_ID && authorId !== contactId)
    await tell(change, authorId, { kind: 'fileWanted', file: id, source, offset: size });
}

/** Stops it here, and tells the other end. */
export async function callOff(change: Change, file: FileRow, problem?: string): Promise<void> {
  await updateFile(change, file.id, { state: problem ? 'failed' : 'cancelled', problem });
  await change.sql.run('DELETE FROM transfers WHERE file_id = ?', file.id);
  const told = file.isSource ? [SELF_ID, ...(await readersOf(change, file))] : [file.authorId];
  for (const id of told) await tell(change, id, { kind: 'fileCancelled', file: file.id });
}

export async function reportWrongHash(change: Change, file: FileRow): Promise<void> {
  await updateFile(change, file.id, { state: 'failed', bytes: 0, problem: WRONG_HASH });
  await tell(change, file.authorId, { kind: 'fileCancelled', file: file.id, isWrong: true });
}

/** The ids of those who may have a file of ours. */
async function readersOf({ sql }: Change, { contactId }: FileRow): Promise<number[]> {
  const [conversation] = await conversationsWithIds(sql, [contactId]);
  return conversation?.isGroup
    ? (await membersOf(sql, conversation)).map(({ id }) => id)
    : [contactId];
}

/** Any other kind of letter is passed over. */
export async function takeFileLetter(
  change: Change,
  { content, device = '' }: Letter,
  senderId: number,
): Promise<void> {
  if (content.kind !== 'fileWanted' && content.kind !== 'fileCancelled') return;
  const { sql, self } = change;
  const file = await findFile(sql, content.file);
  const isReader =
    file?.isSource && (senderId === SELF_ID || (await readersOf(change, file)).includes(senderId));
  const [sender] = await conversationsWithIds(sql, [senderId]);
  const deviceUrls = sender?.deviceUrls.split(' ') ?? self.otherDeviceUrls;
  // For someone with one device, this replaces what we were sending of our own accord.
  const endTheirs = (): Promise<void> =>
    sql.run(
      "DELETE FROM transfers WHERE file_id = ? AND audience = ? AND (device_url = ? OR (device_url = '' AND ?))",
      content.file,
      audienceOf(senderId),
      device,
      Number(deviceUrls.length === 1 && deviceUrls[0] === device),
    );

  if (content.kind === 'fileWanted') {
    // A profile that has become another device still has the files that it offered before.
    if (content.source !== self.deviceUrl && !file?.isSource) return;
    if (isReader && content.offset === file.size)
      await stopAwaiting(change, { id: file.contactId }, [senderId], file.id);
    else if (!isReader || !['offered', 'moving', 'done'].includes(file.state)) {
      if (senderId === SELF_ID || sender?.standing === 'contact')
        await tell(change, senderId, { kind: 'fileCancelled', file: content.file });
    } else if (content.offset < file.size && content.offset % CHUNK_BYTES === 0) {
      await endTheirs();
      await addTransfer(change, {
        fileId: file.id,
        audience: audienceOf(senderId),
        deviceUrl: device,
        offset: content.offset,
      });
    }
  } else if (isReader) {
    await endTheirs();
    if (!content.isWrong) await stopAwaiting(change, { id: file.contactId }, [senderId], file.id);
    await sumUpTransfers(change, file.id);
    const isOver =
      file.contactId === senderId &&
      deviceUrls.length === 1 &&
      ['offered', 'moving'].includes(file.state);
    if (content.isWrong && file.state !== 'cancelled')
      await updateFile(change, file.id, {
        state: 'offered',
        bytes: 0,
        problem: `${WRONG_HASH} Send it again.`,
      });
    else if (isOver)
      await updateFile(change, file.id, {
        state: 'offered',
        bytes: 0,
        problem: 'They declined or cancelled it.',
      });
  } else if (file?.authorId === senderId && file.sourceDevice === device && file.state !== 'done') {
    await updateFile(change, file.id, {
      state: 'cancelled',
      bytes: 0,
      problem: 'Its sender cancelled it, or no longer has it.',
    });
  }
}
