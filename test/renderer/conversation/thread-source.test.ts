import { expect, test, vi } from 'vitest';
import { extend, threadSource } from '../../../renderer/conversation/thread-source.ts';
import { api } from '../../../renderer/state/api.ts';

vi.mock('../../../renderer/state/api.ts', () => ({ api: { call: vi.fn() } }));

const at = (...positions) => positions.map((position) => ({ position, conversation: 'bob' }));
const arrive = (thread, position) =>
  threadSource('bob', undefined).apply(thread, [{ type: 'messages', messages: at(position) }]);

async function load(thread, page) {
  vi.mocked(api.call).mockResolvedValueOnce(page);
  return extend('bob', thread, 'later');
}

test('a message that arrives while the last page is on its way leaves no hole', async () => {
  const scrolledBack = { messages: at(1), hasEarlier: false, hasLater: true };
  const addPage = await load(scrolledBack, at(2));
  const thread = arrive(addPage(arrive(scrolledBack, 3)), 4);
  expect(thread).toMatchObject({ messages: at(1, 2), hasLater: true });

  const whole = arrive((await load(thread, at(3, 4)))(thread), 5);
  expect(whole).toMatchObject({ messages: at(1, 2, 3, 4, 5), hasLater: false });
});
