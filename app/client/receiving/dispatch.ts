/** Decides whose conversation a letter belongs to, and whether its sender may say there what it says. */
import { DIRECT_CONVERSATION, OWN_CONVERSATION } from '../../protocol/envelope/letter.ts';
import type { Letter } from '../../protocol/envelope/letter.ts';
import { isGroupUrl } from '../../protocol/addressing/urls.ts';
import { findPerson } from '../store/conversation-rows.ts';
import type { Person } from '../store/conversation-rows.ts';
import { refusal } from '../store/context.ts';
import { takeOwnLetter } from '../devices/sync.ts';
import { takeFileLetter } from '../files/requests.ts';
import { membershipOf, stateOf } from '../store/group-rows.ts';
import { takeRoster, tellRoster } from '../groups/merging.ts';
import { SELF_ID } from '../store/message-rows.ts';
import { resendTo } from '../sending/resending.ts';
import { applyReceipt } from '../sending/states.ts';
import { identifySender, takeCard } from './admission.ts';
import { hold, release } from './held-letters.ts';
import { storeTexts } from './texts.ts';
import type { Reading, Run } from './texts.ts';

export interface Arrival {
  readonly letter: Letter;
  readonly isViaRelay: boolean;
}

export async function sortLetters(reading: Reading, arrivals: Arrival[]): Promise<void> {
  const { self } = reading;
  for (const run of runsOf(arrivals)) {
    const { from, device, conversation, content } = run.letter;
    const isOurs = from === self.identity.url;
    if (isOurs && device === self.deviceUrl) continue;
    if (isGroupUrl(conversation)) await sortInGroup(reading, run, isOurs);
    else if (conversation === OWN_CONVERSATION && isOurs) await sortOwn(reading, run.letter);
    else if (conversation !== DIRECT_CONVERSATION)
      reading.events.push(refusal('an envelope', 'the letter belongs to an unknown conversation'));
    else if (!isOurs) await sortDirect(reading, run);
    else if (content.kind === 'text') {
      const person = await findPerson(reading.sql, run.letter.to[0] ?? '');
      if (person && !person.isGroup) await storeTexts(reading, person, 'us', run);
    }
  }
}

/** Texts that differ only in what they say are stored together, which is many times faster. */
function runsOf(arrivals: Arrival[]): Run[] {
  const runs: Run[] = [];
  let lastKey: string | undefined;
  for (const { letter, isViaRelay } of arrivals) {
    const { content, ...rest } = letter;
    const key =
      content.kind === 'text'
        ? JSON.stringify([rest, isViaRelay, content.stream, content.roster])
        : undefined;
    if (key === undefined || key !== lastKey) runs.push({ letter, isViaRelay, texts: [] });
    if (content.kind === 'text') runs.at(-1)?.texts.push(content);
    lastKey = key;
  }
  return runs;
}

async function sortOwn(reading: Reading, letter: Letter): Promise<void> {
  await takeOwnLetter(reading, letter);
  await takeFileLetter(reading, letter, SELF_ID);
}

async function sortDirect(reading: Reading, run: Run): Promise<void> {
  const { letter } = run;
  const { content } = letter;
  const person =
    content.kind === 'text'
      ? await identifySender(reading, letter)
      : await knownSender(reading, letter);
  if (!person) return;
  if (content.kind === 'text') await storeTexts(reading, person, person, run);
  if (content.kind === 'receipt') await applyReceipt(reading, person, person, content);
  if (content.kind === 'resend') await resendTo(reading, person);
  if (person.standing !== 'blocked') await takeFileLetter(reading, letter, person.id);
}

async function knownSender(reading: Reading, { from, card }: Letter): Promise<Person | undefined> {
  const known = await findPerson(reading.sql, from);
  return known && takeCard(reading, known, card);
}

async function sortInGroup(reading: Reading, run: Run, isOurs: boolean): Promise<void> {
  const { sql } = reading;
  const { letter } = run;
  const { content, conversation, from } = letter;
  const author = isOurs ? undefined : await knownSender(reading, letter);
  if (content.kind === 'roster') {
    if (await takeRoster(reading, reading.lines, letter, content))
      await sortLetters(
        reading,
        (await release(sql, conversation)).map((held) => ({ letter: held, isViaRelay: true })),
      );
    return;
  }
  const group = await findPerson(sql, conversation);
  const state = group && (await stateOf(sql, group));
  const membership = group && (await membershipOf(sql, group, from));
  if (content.kind === 'receipt' && group && author)
    await applyReceipt(reading, group, author, content);
  if (content.kind !== 'text') return;

  const stamp = content.roster ?? { clock: 0, digest: '' };
  if (group && state?.isMember && membership?.isIn) {
    await storeTexts(reading, group, author ?? 'us', run);
    if (author && stamp.clock >= state.clock && stamp.digest !== state.digest)
      await tellRoster(reading, group, author, true);
  } else if (!state || !membership || stamp.clock > state.clock) {
    await hold(sql, letter, run.texts, !isOurs && author?.standing !== 'contact');
  } else {
    reading.events.push(
      refusal(
        'a message to a group',
        membership.isIn ? 'we are no longer in it' : 'its author is not a member',
      ),
    );
  }
}
