/** The realm is called directly, so an address here is only a key by which tries are counted. */
import { afterEach, expect, test, vi } from 'vitest';
import { Realm } from '../../../app/gateways/passport/realm.ts';
import { passportUsers, saveUser } from '../../../app/gateways/passport/users.ts';
import { openState } from './state.ts';

// Hundreds of hashes at the real cost would take minutes.
vi.mock('node:crypto', async (original) => {
  const crypto = await original();
  return {
    ...crypto,
    scrypt: (password, salt, length, _cost, done) =>
      crypto.scrypt(password, salt, length, { N: 2 }, done),
  };
});

const MINUTE_MS = 60_000;
const PASSWORD = 'example-password';
const [HERE, THERE] = ['127.0.1.1', '127.0.1.2'];

afterEach(() => void vi.restoreAllMocks());

async function startRealm() {
  const state = await openState();
  for (const user of ['ann', 'bob']) await saveUser(state, user, user, PASSWORD);
  const realm = new Realm(new URL('https://id.example'), state, async () => 'an invitation');
  const get = (path, parts, address = HERE, cookie = '') =>
    realm.answer({
      path,
      address,
      headers: { authorization: [`Passport1.4 ${parts}`], cookie: [cookie] },
    });
  async function signIn(user, address, password = PASSWORD) {
    const { headers } = await get('/login', `sign-in=${user},pwd=${password},id=furrow`, address);
    const header = headers['Authentication-Info'] ?? headers['WWW-Authenticate'];
    return /da-status=([\w-]+)/.exec(header)[1];
  }
  /** `whoOf` gives each try's user and address. */
  async function mistype(count, whoOf) {
    for (let index = 0; index < count; index++)
      expect(await signIn(...whoOf(index), 'wrong')).toBe('failed');
  }
  return { get, signIn, mistype };
}

test('a password needs 10 characters', async () => {
  const state = await openState();
  await expect(saveUser(state, 'ann', 'Ann', 'é'.repeat(9))).rejects.toThrow(/at least 10/);
  await saveUser(state, 'bob', 'Bob', 'é'.repeat(10));
  expect(await passportUsers(state.reader)).toMatchObject([{ signIn: 'bob' }]);
});

test('a user gets 10 wrong tries from one address, and right ones do not count', async () => {
  const { signIn, mistype } = await startRealm();
  await mistype(9, (index) => [['ann', 'ANN', 'ann%40id.example'][index % 3], HERE]);
  expect([await signIn('ann', HERE), await signIn('ann', HERE)]).toEqual(['success', 'success']);
  await mistype(1, () => ['ann', HERE]);
  expect(await signIn('ann', HERE)).toBe('failed-noretry');
  expect([await signIn('ann', THERE), await signIn('bob', HERE)]).toEqual(['success', 'success']);
});

test('a user gets 100 wrong tries from all addresses together', async () => {
  const { signIn, mistype } = await startRealm();
  await mistype(99, (index) => ['ann', `127.0.2.${index}`]);
  expect(await signIn('ann', HERE)).toBe('success');
  await mistype(1, () => ['ann', THERE]);
  expect(await signIn('ann', HERE)).toBe('failed-noretry');
  expect(await signIn('bob', HERE)).toBe('success');
});

test('an address gets 100 wrong tries for all users together', async () => {
  const { signIn, mistype } = await startRealm();
  await mistype(99, (index) => [`user${index}`, HERE]);
  expect(await signIn('ann', HERE)).toBe('success');
  await mistype(1, () => ['bob', HERE]);
  expect(await signIn('ann', HERE)).toBe('failed-noretry');
  expect(await signIn('ann', THERE)).toBe('success');
});

test('of 11 wrong tries at the same time, only 10 are checked', async () => {
  const { signIn } = await startRealm();
  const outcomes = await Promise.all(
    Array.from({ length: 11 }, () => signIn('ann', HERE, 'wrong')),
  );
  expect(outcomes.sort()).toEqual([...Array(10).fill('failed'), 'failed-noretry']);
});

test.for([
  ['a user at an address', 10, () => ['ann', HERE]],
  ['a user', 100, (index) => ['ann', `127.0.2.${index}`]],
  ['an address', 100, (index) => [`user${index}`, HERE]],
])('the wrong tries of %s are forgotten after 15 minutes', async ([, count, whoOf]) => {
  const clock = vi.spyOn(performance, 'now').mockReturnValue(0);
  const { signIn, mistype } = await startRealm();
  await mistype(count, whoOf);
  clock.mockReturnValue(15 * MINUTE_MS - 1);
  expect(await signIn('ann', HERE)).toBe('failed-noretry');
  clock.mockReturnValue(15 * MINUTE_MS);
  expect(await signIn('ann', HERE)).toBe('success');
});

test("the partner's token holds 5 minutes, and the authentication server's an hour", async () => {
  const start = Date.now();
  const clock = vi.spyOn(Date, 'now').mockReturnValue(start);
  const { get } = await startRealm();
  const { headers } = await get('/login', `sign-in=ann,pwd=${PASSWORD},id=furrow`);
  const [token] = /from-PP=[^,]+/.exec(headers['Authentication-Info']);
  const [cookie] = headers['Set-Cookie'].split(';');
  async function statusesAfter(ms) {
    clock.mockReturnValue(start + ms);
    const answers = [
      await get('/invitation', token),
      await get('/login', 'id=furrow', HERE, cookie),
    ];
    return answers.map(({ status }) => status);
  }
  expect(await statusesAfter(5 * MINUTE_MS - 1)).toEqual([200, 200]);
  expect(await statusesAfter(5 * MINUTE_MS)).toEqual([302, 200]);
  expect(await statusesAfter(60 * MINUTE_MS - 1)).toEqual([302, 200]);
  expect(await statusesAfter(60 * MINUTE_MS)).toEqual([302, 401]);
});
