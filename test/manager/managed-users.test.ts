import { expect, test } from 'vitest';
import { usersAmong } from '../../app/manager/managed-users.ts';

const user = (token, name, email) => ({ token, name, email });

test('another address is another person, and a user whose address is not known takes the first', () => {
  const users = [user(1, 'Ana Adams', 'ana@example.com'), user(2, 'Bo', '')];
  const listed = [
    user(0, 'Ana Adams', 'other@example.com'),
    user(0, 'ana adams', 'ANA@example.com'),
    user(0, 'Bo', 'a@example.com'),
    user(0, 'Bo', 'b@example.com'),
  ];
  expect(usersAmong(users, listed).map((each) => each?.token)).toEqual([
    undefined,
    1,
    2,
    undefined,
  ]);
  expect(() => usersAmong([...users, user(3, 'Bo', 'b@example.com')], [user(0, 'Bo', '')])).toThrow(
    '"Bo <b@example.com>"',
  );
});
