/** `furrow relay invite` and `users` */
import { formatSize } from '../../api/model/rules.ts';
import { warningOfNamesake } from '../../api/text/invitation-words.ts';
import { NEVER_EXPIRES } from '../../protocol/envelope/invitation.ts';
import { actOnUser, listUsers } from '../../relay/admin/users.ts';
import type { User, UserAction, UserDevice } from '../../relay/admin/users.ts';
import type { GlobalOptions } from '../options/options.ts';
import { formatTime, inert, note, print, toJson, write } from '../terminal/output.ts';
import { withRelay } from './with-relay.ts';

const DAY_MS = 24 * 60 * 60 * 1000;
const SHORT_ID_LENGTH = 12;

const shortIdOf = ({ id }: User): string => id.slice(0, SHORT_ID_LENGTH);
const nameOf = (user: User): string => user.name || shortIdOf(user);

export function invite(
  options: GlobalOptions,
  location: string,
  name: string,
  days?: number,
): Promise<void> {
  return withRelay(location, async (store) => {
    const users = await listUsers(store.database.reader);
    const issued = await store.invite(name, days === undefined ? undefined : days * DAY_MS);
    await print(options.json ? toJson(issued) : issued.invitation);
    const warning = warningOfNamesake(name, users);
    if (warning) note(warning);
  });
}

function linesOf(user: User): string[] {
  const queued = ({ queuedMessages: count, queuedBytes }: Omit<UserDevice, 'url'>): string =>
    `${count} queued${count > 0 ? ` (${formatSize(queuedBytes)})` : ''}`;
  const seen = ({ lastSeen }: Omit<UserDevice, 'url'>): string =>
    lastSeen ? `seen ${formatTime(lastSeen)}` : 'not seen';
  const until =
    user.expiresAt < NEVER_EXPIRES ? `until ${formatTime(user.expiresAt)}` : 'no time limit';
  return [
    `${shortIdOf(user)}  ${user.state.padEnd(7)}  ${inert(user.name || '(not named yet)')}: ${user.hasJoined ? `${seen(user)}, ${queued(user)}` : until}`,
    ...user.devices.map((device) => `    ${inert(device.url)}  ${seen(device)}, ${queued(device)}`),
  ];
}

export function list(options: GlobalOptions, location: string): Promise<void> {
  return withRelay(location, async ({ database }) => {
    const users = await listUsers(database.reader);
    if (options.json) await print(toJson(users));
    else if (users.length === 0)
      note('There are no users. Invite one with "furrow relay invite NAME".');
    else await write(users.flatMap(linesOf).join('\n') + '\n');
  });
}

/** A name that someone has joined under and been invited under again means the one that the verb is for. */
function userNamed(users: User[], typed: string, prefers: (user: User) => boolean): User {
  const wanted = typed.trim().normalize().toLowerCase();
  const byId = users.filter(({ id }) => wanted.length >= SHORT_ID_LENGTH && id.startsWith(wanted));
  const named =
    byId.length > 0
      ? byId
      : users.filter(({ name }) => wanted !== '' && name.toLowerCase() === wanted);
  const likeliest = named.some(prefers) ? named.filter(prefers) : named;
  if (likeliest.length > 1)
    throw new Error(
      `${likeliest.length} users are named ${JSON.stringify(typed)}. Use ${likeliest.map(shortIdOf).join(' or ')} instead, as "furrow relay users" shows them.`,
    );
  if (!likeliest[0])
    throw new Error(
      `No user is named ${JSON.stringify(typed)}. List them with "furrow relay users".`,
    );
  return likeliest[0];
}

export function change(
  options: GlobalOptions,
  location: string,
  verb: UserAction | 'revoke',
  typed: string,
): Promise<void> {
  return withRelay(location, async (store) => {
    const user = userNamed(
      await listUsers(store.database.reader),
      typed,
      ({ hasJoined }) => hasJoined !== (verb === 'revoke'),
    );
    const name = nameOf(user);
    if (verb === 'revoke' && user.hasJoined)
      throw new Error(`${name} has already joined. Lock or remove them instead.`);
    await actOnUser(store, user.id, verb === 'revoke' ? 'remove' : verb);
    const words = {
      lock: `Locked ${name}.`,
      unlock: `Unlocked ${name}.`,
      purge: `Deleted what waited for ${name}: ${user.queuedMessages} ${user.queuedMessages === 1 ? 'message' : 'messages'}.`,
      remove: `Removed ${name}.`,
      revoke: `Revoked the invitation of ${name}.`,
    };
    await print(options.json ? toJson({ id: user.id, name: user.name }) : inert(words[verb]));
  });
}
