/** What a person may type or paste. */
import { expect, test } from 'vitest';
import {
  MAX_DRAFT_LENGTH,
  MAX_PASTED_LENGTH,
  MAX_QUERY_LENGTH,
} from '../../../app/api/model/rules.ts';
import { readPasted } from '../../../app/cli/terminal/input.ts';
import { openProfile, startRelay } from '../../support/in-process.ts';
import { newProfileFolder } from '../../support/keyed-profile.ts';

test('a draft of 1,000,000 characters is kept, and a longer one does not replace it', async () => {
  const { alice, bob } = await (await startRelay()).pair();
  const conversation = bob.me.identityUrl;
  const text = 'é'.repeat(MAX_DRAFT_LENGTH);
  await alice.call('drafts.set', { conversation, text });
  await expect(alice.call('drafts.set', { conversation, text: `${text}!` })).rejects.toThrow(
    /1000000/,
  );
  expect(await alice.call('drafts.get', { conversation })).toHaveLength(1_000_000);
});

test('a search heeds its 32nd word and ignores its 33rd', async () => {
  const { alice, bob } = await (await startRelay()).pair();
  const words = Array.from({ length: 32 }, (_, index) => `word${index}`);
  await alice.send(bob, words.join(' '));
  const search = (query) => alice.call('messages.search', { query: query.join(' '), limit: 9 });
  expect(await search([...words.slice(0, 31), 'absent'])).toEqual([]);
  expect(await search([...words, 'absent'])).toHaveLength(1);
});

test('a query of 1,000 characters is answered, and a longer one is refused', async () => {
  const { alice, bob } = await (await startRelay()).pair();
  const query = 'a'.repeat(MAX_QUERY_LENGTH);
  await alice.send(bob, `${query}a`);
  expect(await alice.call('messages.search', { query, limit: 9 })).toHaveLength(1);
  await expect(alice.call('messages.search', { query: `${query}a`, limit: 9 })).rejects.toThrow(
    /1000\b/,
  );
});

test('an invitation and a card are found in 100,000 pasted characters, and not in more', async () => {
  const relay = await startRelay();
  const bob = await relay.join('Bob');
  const ann = await openProfile(await newProfileFolder());
  const { invitation } = await relay.store.invite('Ann');
  const pasted = (line, length) => `\n${line}`.padStart(length, 'Some mail. ');
  for (const [command, field, line, name] of [
    ['profile.join', 'invitation', invitation, 'Ann'],
    ['contacts.add', 'card', bob.me.card, 'Bob'],
  ]) {
    const paste = (length) => ann.call(command, { [field]: pasted(line, length) });
    await expect(paste(MAX_PASTED_LENGTH + 1)).rejects.toThrow(/over 100000 characters/);
    expect(await paste(MAX_PASTED_LENGTH)).toMatchObject({ name });
  }
});

test('the command line takes 100,000 pasted characters, and no more', async () => {
  const text = 'a'.repeat(MAX_PASTED_LENGTH);
  expect(await readPasted([text], MAX_PASTED_LENGTH)).toBe(text);
  await expect(readPasted([`${text}a`], MAX_PASTED_LENGTH)).rejects.toThrow(/longer than 100000/);
});
