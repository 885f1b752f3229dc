/** Decides whose conversation a letter belongs to, and whether its sender may say there what it says. */
import { NOTES_URL } from '../../api/model/rules.ts';
import { isGroupUrl } from '../../protocol/addressing/urls.ts';
import { isCopyOf } from '../../protocol/envelope/card.ts';
import { DIRECT_CONVERSATION, OWN_CONVERSATION } from '../../protocol/envelope/letter.ts';
import type { Letter } from '../../protocol/envelope/letter.ts';
import { takePictureLetter } from '../contacts/appearance.ts';
import { takeFileLetter } from '../files/requests.ts';
import { compareStamp } from '../groups/comparing.ts';
import { takeRoster } from '../groups/incoming.ts';
import { noteJoinRequest } from '../open-groups/admitting.ts';
import { takeRecent } from '../open-groups/recent-messages.ts';
import { noteRequest } from '../repair/requests.ts';
import { applyReceipt } from '../sending/states.ts';
import { audienceOf } from '../store/audience.ts';
import { takeCard } from '../store/cards.ts';
import { refusal } from '../store/context.ts';
import { findConversation, findPerson, pinOf } from '../store/conversation-rows.ts';
import type { Person } from '../store/conversation-rows.ts';
import { membershipOf, stateOf } from '../store/group-rows.ts';
import { openNotes } from '../store/notes.ts';
import { takeAnnouncement } from '../store/relay-addresses.ts';
import { identifySender } from './admission.ts';
import { takeGone } from './gaps.ts';
import { hold, release } from './held-letters.ts';
import { takeFromOwnDevice } from './own-letters.ts';
import { storeTexts, streamOf } from './texts.ts';
import type { InboxChange, Run } from './texts.ts';

export interface Arrival {
  readonly letter: Letter;
  readonly isViaRelay: boolean;
}

export async function dispatchLetters(change: InboxChange, arrivals: Arrival[]): Promise<void> {
  const { self } = change;
  for (const run of runsOf(arrivals)) {
    const { from, device, conversation, content } = run.letter;
    const isOurs = from === self.identity.url;
    if (isOurs && device === self.deviceUrl) continue;
    if (isGroupUrl(conversation)) await takeInGroup(change, run, isOurs);
    else if (conversation === OWN_CONVERSATION && isOurs)
      await takeFromOwnDevice(change, run.letter);
    else if (conversation !== DIRECT_CONVERSATION)
      change.events.push(refusal('an envelope', 'the letter belongs to an unknown conversation'));
    else if (!isOurs) await takeFromPerson(change, run);
    else if (content.kind === 'text') {
      const person = await findPerson(change.sql, run.letter.to[0] ?? '');
      if (person) await storeTexts(change, person, 'us', run);
    }
  }
}

/** Texts that differ only in what they say are stored together, which is many times faster. */
function runsOf(arrivals: Arrival[]): Run[] {
  const runs: Run[] = [];
  let lastKey: string | undefined;
  for (const { letter, isViaRelay } of arrivals) {
    const { content, card = '', ...rest } = letter;
    const key =
      content.kind === 'text'
        ? JSON.stringify([rest, isViaRelay, content.stream, content.roster])
        : undefined;
    const bringsCard = !isCopyOf(runs.at(-1)?.letter.card ?? '', card);
    if (key === undefined || key !== lastKey || bringsCard)
      runs.push({ letter, isViaRelay, texts: [] });
    if (content.kind === 'text') runs.at(-1)?.texts.push(content);
    lastKey = key;
  }
  return runs;
}

async function takeFromPerson(change: InboxChange, run: Run): Promise<void> {
  const { letter } = run;
  const { content } = letter;
  const person =
    content.kind === 'text' && run.texts.some(({ extras }) => !extras?.amends)
      ? await identifySender(change, letter)
      : await knownSender(change, letter);
  if (!person) return;
  if (content.kind === 'text') await storeTexts(change, person, person, run);
  if (content.kind === 'receipt') await applyReceipt(change, person, person, content);
  if (content.kind === 'gone')
    await takeGone(change, streamOf(change, person, letter, content.stream), person, content);
  if (content.kind === 'resend' && (person.standing === 'contact' || person.isFellow)) {
    await noteRequest(change.sql, audienceOf(person.id), content);
    change.afterwards.push(() => change.repairs.resender.wake());
  }
  if (person.standing !== 'blocked') await takeFileLetter(change, letter, person.id);
  if (content.kind === 'join') await noteJoinRequest(change, person, content);
  await takePictureLetter(change, letter, person);
  if (content.kind === 'address') await takeAnnouncement(change, content, pinOf(person.relay));
}

async function knownSender(
  change: InboxChange,
  { from, card }: Letter,
): Promise<Person | undefined> {
  const known = await findPerson(change.sql, from);
  return known && takeCard(change, known, card);
}

async function takeInGroup(change: InboxChange, run: Run, isOurs: boolean): Promise<void> {
  const { sql } = change;
  const { letter } = run;
  const { content, conversation, from } = letter;
  if (conversation === NOTES_URL) {
    const notes = isOurs && (await openNotes(change));
    if (notes && content.kind === 'text') await storeTexts(change, notes, 'us', run);
    return;
  }
  const author = isOurs ? undefined : await knownSender(change, letter);
  if (content.kind === 'roster') {
    if (await takeRoster(change, change.channels, letter, content))
      await dispatchLetters(
        change,
        (await release(sql, conversation)).map((held) => ({ letter: held, isViaRelay: true })),
      );
    return;
  }
  const group = await findConversation(sql, conversation);
  const state = group && (await stateOf(sql, group));
  const membership = group && (await membershipOf(sql, group, from));
  if (content.kind === 'receipt' && group && author)
    await applyReceipt(change, group, author, content);
  if (content.kind === 'gone' && group && author && membership?.isIn)
    await takeGone(change, streamOf(change, group, letter, content.stream), author, content);
  if (content.kind === 'recent' && group && author && state?.isMember && membership?.isIn)
    await takeRecent(change, group, author, content);
  if (content.kind !== 'text') return;

  const stamp = content.roster ?? { clock: 0, digest: '' };
  if (group && state?.isMember && membership?.isIn) {
    await storeTexts(change, group, author ?? 'us', run);
  } else if (!state || !membership || stamp.clock > state.clock) {
    await hold(sql, letter, run.texts, !isOurs && author?.standing !== 'contact');
  } else {
    change.events.push(
      refusal(
        'a message to a group',
        membership.isIn ? 'we are no longer in it' : 'its author is not a member',
      ),
    );
  }
  if (group && membership) await compareStamp(change, change.channels, group, author, stamp);
}
