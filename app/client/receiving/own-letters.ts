/** Takes in what another of the user's devices says to this one. */
import type { Content } from '../../protocol/envelope/content.ts';
import type { Letter } from '../../protocol/envelope/letter.ts';
import { takePictureLetter } from '../contacts/appearance.ts';
import { takeOwnLetter } from '../devices/sync.ts';
import { takeFileLetter } from '../files/requests.ts';
import { storeCopies } from '../repair/copies.ts';
import { takeHistory } from '../repair/history-transfer.ts';
import { takeMarks } from '../repair/marks.ts';
import { noteRequest } from '../repair/requests.ts';
import { audienceOfDevice } from '../store/audience.ts';
import { takeChoices } from '../store/choices.ts';
import { findConversation } from '../store/conversation-rows.ts';
import { lastPosition, moveReadMark, SELF_ID } from '../store/message-rows.ts';
import { announceMessages } from '../store/new-messages.ts';
import { advance, nextIn } from '../store/stream-rows.ts';
import { announceLate, placesOf } from './late-messages.ts';
import { showInTurn } from './texts.ts';
import type { InboxChange } from './texts.ts';

export async function takeFromOwnDevice(change: InboxChange, letter: Letter): Promise<void> {
  const { repairs, afterwards } = change;
  const { content, device = '' } = letter;
  switch (content.kind) {
    case 'digest':
    case 'historyWanted':
      afterwards.push(() => repairs.devices.onQuestion(device, content));
      break;
    case 'history':
      await takeHistory(change, device, content);
      afterwards.push(() => repairs.onHistory());
      break;
    case 'marks':
      await takeMarks(change, device, content);
      break;
    case 'resend':
      await noteRequest(change.sql, audienceOfDevice(device), content);
      afterwards.push(() => repairs.resender.wake());
      break;
    case 'copies':
      await takeCopies(change, content);
      break;
    case 'choices':
      await takeChoices(change, content.entries);
      break;
    default:
      await takePictureLetter(change, letter, undefined);
      await takeOwnLetter(change, letter);
      await takeFileLetter(change, letter, SELF_ID);
  }
}

/** They fill a gap, and so go before the messages that waited behind it. */
async function takeCopies(
  change: InboxChange,
  { range, ...copies }: Content<'copies'>,
): Promise<void> {
  const { sql } = change;
  const conversation = await findConversation(sql, range.conversation);
  if (conversation?.standing !== 'contact') return;
  const stream = { conversation, name: range.stream };
  const isInTurn = range.from <= ((await nextIn(sql, stream)) ?? 1);
  if (!isInTurn) return;

  const places = await placesOf(sql, stream, copies.messages);
  const late = { ...copies, messages: [...places.keys()] };
  await announceLate(
    change,
    conversation,
    await storeCopies(change, late, (_index, copy) => places.get(copy) ?? 0),
  );
  const latest = { ...copies, messages: copies.messages.filter((each) => !places.has(each)) };
  const before = await lastPosition(sql);
  const stored = await storeCopies(change, latest, (index) => before + 1 + index);
  await announceMessages(change, stored);
  const read = stored.findLast(
    ({ direction, copy }) => direction === 'in' && copy.state === 'read',
  );
  if (read) await moveReadMark(sql, conversation, read.position);
  await advance(sql, stream, range.to);
  await showInTurn(change, stream, [], 'strict');
}
