import fc from 'fast-check';
import { expect, test } from 'vitest';
import { digestOf, isIn, merged } from '../../../app/protocol/envelope/group-roster.ts';

const clock = fc.nat(3);
const roster = fc.record({
  name: fc.record({ text: fc.constantFrom('A', 'B'), clock }),
  members: fc.uniqueArray(
    fc.record({
      identityUrl: fc.constantFrom('p', 'q', 'r'),
      card: fc.constantFrom('card', undefined),
      clock,
    }),
    {
      selector: ({ identityUrl }) => identityUrl,
    },
  ),
});

test('rosters merge to the same in any order, and however often', () => {
  fc.assert(
    fc.property(roster, roster, roster, (a, b, c) => {
      expect(digestOf(merged(merged(a, b), c))).toBe(digestOf(merged(merged(c, a), merged(b, a))));
    }),
  );
});

test('of an addition and a removal at the same time, the removal holds', () => {
  const having = (card) => ({
    name: { text: 'A', clock: 1 },
    members: [{ identityUrl: 'p', card, clock: 2 }],
  });
  expect(merged(having(undefined), having('card')).members.map(isIn)).toEqual([false]);
});
