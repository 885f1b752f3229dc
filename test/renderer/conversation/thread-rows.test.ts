import { expect, test } from 'vitest';
import { rowsOf } from '../../../renderer/conversation/thread-rows.ts';

const messages = [10, 20].map((position) => ({
  position,
  sentAt: 0,
  direction: 'in',
  text: `${position}`,
}));
const notices = [5, 10, 15, 20].map((afterPosition, id) => ({
  id,
  afterPosition,
  notedAt: 0,
  conversation: '',
  text: `after ${afterPosition}`,
}));

const textsOf = (thread) =>
  rowsOf({ messages, ...thread }, notices, undefined).map(
    ({ message, notice }) => (message ?? notice).text,
  );

test('notices stand between the messages, and only within the stretch that is loaded', () => {
  expect(textsOf({})).toEqual(['after 5', '10', 'after 10', 'after 15', '20', 'after 20']);
  expect(textsOf({ hasEarlier: true, hasLater: true })).toEqual([
    '10',
    'after 10',
    'after 15',
    '20',
  ]);
  expect(textsOf({ messages: [] })).toHaveLength(4);
});
