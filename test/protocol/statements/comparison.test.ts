import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  comparison,
  MAX_ANSWER_LENGTH,
  MAX_ROUNDS,
  StatementSet,
} from '../../../app/protocol/statements/comparison.ts';

const statementOf = (line) => ({ id: createHash('sha256').update(line).digest('base64url'), line });
const range = (from, to, padding = '') =>
  Array.from({ length: to - from }, (_, index) => `${from + index}${padding}`);

/** Runs a whole exchange, as JSON. The second side takes nothing if it `refuses`. */
function exchange(ours, theirs, { refuses = false } = {}) {
  const sets = [ours, theirs].map((lines) => new StatementSet(lines.map(statementOf)));
  const sent = [];
  for (let message = sets[0].opening(); message;) {
    sent.push(JSON.stringify(message));
    const heard = comparison.parse(JSON.parse(sent.at(-1)));
    const side = sent.length % 2;
    if (!(refuses && side === 1))
      for (const line of heard.statements ?? []) sets[side].add(statementOf(line));
    message = sets[side].answer(heard);
  }
  return { sets, sent };
}

test('any two logs end as their union', () => {
  const bounds = fc.tuple(fc.nat(600), fc.nat(600)).map((pair) => pair.sort((a, b) => a - b));
  fc.assert(
    fc.property(bounds, bounds, (one, other) => {
      const [ours, theirs] = [range(...one), range(...other)];
      const { digest } = new StatementSet([...ours, ...theirs].map(statementOf));
      expect(exchange(ours, theirs).sets.map((set) => set.digest)).toEqual([digest, digest]);
    }),
    { numRuns: 40 },
  );
});

test('equal logs cost one small message, and one missing statement among 20,000 a few kilobytes', () => {
  const all = range(0, 20_000);
  expect(exchange(all, all.toReversed()).sent).toEqual([expect.stringMatching(/^.{1,70}$/)]);
  const { sets, sent } = exchange(all.slice(1), all);
  expect(sets[0].has(statementOf(all[0]).id)).toBe(true);
  expect(sent.join('').length).toBeLessThan(8000);
});

test.for(['asks', 'offers'])(
  'a long log is handed over in bounded answers when the side that has it %s',
  (who) => {
    const all = range(0, 3000, 'x'.repeat(1000));
    const { sets, sent } = who === 'offers' ? exchange(all, []) : exchange([], all);
    expect(sets[0].digest).toBe(sets[1].digest);
    expect(Math.max(...sent.map(({ length }) => length))).toBeLessThan(MAX_ANSWER_LENGTH * 1.1);
  },
);

test('an exchange with someone who refuses every statement ends', () => {
  const { sent } = exchange(range(0, 3, 'x'.repeat(MAX_ANSWER_LENGTH)), [], { refuses: true });
  expect(sent).toHaveLength(MAX_ROUNDS);
});
