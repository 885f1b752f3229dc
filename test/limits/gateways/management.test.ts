import { expect, test } from 'vitest';
import { parseUserList } from '../../../app/manager/user-list.ts';

const listOf = (count) =>
  ['Name', ...Array.from({ length: count }, (_, index) => `Person ${index}`)].join('\n');

test('a list may have 100,000 people below its heading, and no more', () => {
  expect(parseUserList(listOf(100_000), () => undefined).length).toBe(100_000);
  expect(() => parseUserList(listOf(100_001))).toThrow(/more than 100000 people/);
});
