import { expect, test } from 'vitest';
import { hold, release } from '../../../app/client/receiving/held-letters.ts';
import { peek, startGroup, startRelay } from '../../support/in-process.ts';
import { newProfileFolder } from '../../support/keyed-profile.ts';
import { correspondent } from '../../support/letters.ts';
import { takesLong } from '../../support/needs.ts';
import { eventually } from '../../support/scratch.ts';

const MIB = 1024 ** 2;
const [FROM_CONTACT, FROM_STRANGER] = [false, true];

const formerMembers = (count, first = 0) =>
  Array.from({ length: count }, (_, index) => ({
    identityUrl: `grooveIdentity://${first + index}@`,
    clock: 1,
  }));
const numbers = (first, count) => Array.from({ length: count }, (_, index) => first + index);

/** A group of Ann, Bob and Eve, who tells Ann of former members until it has had so many people. */
async function groupWithPast(people) {
  const relay = await startRelay();
  const [ann, bob, cat, dan] = await relay.team(['Ann', 'Bob', 'Cat', 'Dan']);
  await ann.expectContacts([{}, {}, {}]);
  const eve = correspondent('Eve', ann);
  await ann.call('contacts.add', { card: eve.me.card });
  const group = await startGroup(ann, 'Ops', [bob, eve]);
  const url = group.me.identityUrl;
  const { deposit } = await relay.stranger();
  async function tellAnn(text, clock, members) {
    const content = { kind: 'roster', roster: { name: { text, clock }, members } };
    const envelope = await eve.seal(content, { to: [url], conversation: url });
    await deposit({ identityUrl: ann.me.identityUrl }, [envelope]);
  }
  await tellAnn('Old', 2, formerMembers(people - 3));
  await ann.expectAbout(group, { name: 'Old' });
  return { ann, cat, dan, group, tellAnn };
}

test('a group takes its 2,000th person and no other, though a former member may return', async (context) => {
  takesLong(context);
  const { ann, cat, dan, group } = await groupWithPast(1999);
  await group.change(ann, { add: [cat] });
  await cat.expectAbout(group, { group: { size: 4 } });
  await expect(group.change(ann, { add: [dan] })).rejects.toThrow(/2000 people have been/);
  await group.change(ann, { remove: [cat] });
  await expect(group.change(ann, { add: [dan] })).rejects.toThrow(/2000 people have been/);
  expect(await group.change(ann, { add: [cat] })).toMatchObject({ group: { size: 4 } });
});

test("a member's change that brings a group's 2,001st person is refused", async () => {
  const { ann, group, tellAnn } = await groupWithPast(2000);
  await tellAnn('Older', 3, formerMembers(1, 5000));
  await eventually(() =>
    expect(ann.refusals()).toEqual(['Refused a change to a group: it lists too many people.']),
  );
  expect(await ann.about(group)).toMatchObject({ name: 'Old' });
});

async function withHeldLetters(work) {
  await peek(await newProfileFolder(), (database) =>
    database.transaction((sql) =>
      work({
        hold: (conversation, isFromStranger, sequences, text = '') =>
          hold(
            sql,
            { conversation },
            sequences.map((sequence) => ({ sequence, text })),
            isFromStranger,
          ),
        release: async (url) => (await release(sql, url)).map(({ content }) => content.sequence),
        bytes: async () =>
          (await sql.get('SELECT total(octet_length(letter)) AS bytes FROM held_letters')).bytes,
      }),
    ),
  );
}

test('1,000 messages wait for rosters, and the next discards the oldest of any group', () =>
  withHeldLetters(async (held) => {
    await held.hold('a', FROM_CONTACT, numbers(1, 1000));
    expect(await held.release('a')).toEqual(numbers(1, 1000));

    await held.hold('a', FROM_CONTACT, numbers(1, 1000));
    await held.hold('b', FROM_CONTACT, [1]);
    expect(await held.release('a')).toEqual(numbers(2, 999));
    expect(await held.release('b')).toEqual([1]);
  }));

test.for([
  ['strangers', 'contacts', FROM_STRANGER],
  ['contacts', 'strangers', FROM_CONTACT],
])('held messages from %s push out none from %s', ([, , isFromStranger]) =>
  withHeldLetters(async (held) => {
    await held.hold('quiet', !isFromStranger, numbers(1, 1000));
    await held.hold('busy', isFromStranger, numbers(1, 1001));
    expect(await held.release('quiet')).toEqual(numbers(1, 1000));
    expect(await held.release('busy')).toEqual(numbers(2, 1000));
  }),
);

test.for([
  [0, [1, 2]],
  [1, [2]],
])('of held messages that pass 8 MiB by %i bytes, %j are kept', ([excess, kept]) =>
  withHeldLetters(async (held) => {
    await held.hold('a', FROM_CONTACT, [1]);
    const bytesOfEmpty = await held.bytes();
    await held.hold('a', FROM_CONTACT, [2], 'x'.repeat(8 * MIB - 2 * bytesOfEmpty + excess));
    expect(await held.release('a')).toEqual(kept);
  }),
);
