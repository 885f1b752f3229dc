/** `furrow gateway passport` */
import { existsSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { Realm } from '../../gateways/passport/realm.ts';
import { createPassportServer } from '../../gateways/passport/server.ts';
import {
  findUser,
  forgetInvitation,
  passportUsers,
  removePassportUser,
  saveUser,
} from '../../gateways/passport/users.ts';
import { withState } from '../../gateways/store/state.ts';
import { parseInvitation } from '../../protocol/envelope/invitation.ts';
import { actOnUser, listUsers } from '../../relay/admin/users.ts';
import { hashOfToken } from '../../relay/members/accounts.ts';
import { causeOf } from '../../runtime/causes.ts';
import { listenOn } from '../../transport/sockets/listen.ts';
import { createLog } from '../options/options.ts';
import type { GlobalOptions } from '../options/options.ts';
import { withRelay } from '../relay/with-relay.ts';
import { Exit, EXIT, stopRequested } from '../terminal/exit.ts';
import { inert, note, print, toJson } from '../terminal/output.ts';
import { readPassphrase } from '../terminal/prompts.ts';
import { sayListening } from './with-gateway.ts';
import type { State } from './with-gateway.ts';

/** The password is the way in, so its invitation need not expire soon. */
const INVITATION_MS = 3650 * 24 * 60 * 60 * 1000;

export interface PassportOptions {
  readonly data: string;
  readonly database?: string;
  readonly url?: string;
  readonly cert?: string;
  readonly key?: string;
  readonly port?: number;
  readonly bind: string;
}

const read = (path: string): Promise<Buffer> =>
  readFile(path).catch((cause: unknown) => {
    throw new Error(`Cannot read ${path}: ${causeOf(cause)}.`, { cause });
  });

function withUsers(
  { data }: PassportOptions,
  work: (state: State) => Promise<void>,
): Promise<void> {
  if (!existsSync(data)) throw new Error(`There is no folder ${data}. Give the relay's.`);
  return withState(data, work);
}

const placeOf = ({ data, database = process.env.FURROW_DATABASE }: PassportOptions): string =>
  database || data;

/** Whoever knew the old password may have fetched the invitation, so it ends unless a member has come of it. */
async function withdrawInvitation(
  own: PassportOptions,
  state: State,
  typed: string,
): Promise<void> {
  const user = await findUser(state.reader, typed.trim().toLowerCase(), '');
  if (!user?.invitation) return;
  const id = hashOfToken(parseInvitation(user.invitation).token).toString('hex');
  await withRelay(placeOf(own), async (store) => {
    if ((await listUsers(store.database.reader)).some((each) => each.id === id && each.hasJoined))
      return;
    await actOnUser(store, id, 'remove');
    await forgetInvitation(state, user);
  });
}

export async function serve(options: GlobalOptions, own: PassportOptions): Promise<void> {
  const { url = '', cert, key } = own;
  if (!url.startsWith('https://') || !URL.canParse(url) || !cert || !key)
    throw new Exit(EXIT.usage, 'Give --url https://HOST:PORT, with its --cert and --key.');
  const stop = stopRequested();
  const [home, tls] = [new URL(url), { cert: await read(cert), key: await read(key) }];
  const port = own.port ?? Number(home.port || 443);
  await withRelay(placeOf(own), (relay) =>
    withUsers(own, async (state) => {
      const realm = new Realm(home, state, async (name) => {
        await relay.reload();
        return (await relay.invite(name, INVITATION_MS)).invitation;
      });
      const server = createPassportServer(realm, tls, createLog(options, 'info'));
      await listenOn(server, port, own.bind);
      await sayListening(options, home.origin, [port])
        .then(() => stop)
        .finally(() => server.close().closeAllConnections());
    }),
  );
}

export function list(options: GlobalOptions, own: PassportOptions): Promise<void> {
  return withUsers(own, async ({ reader }) => {
    const users = (await passportUsers(reader)).map(({ signIn, name, invitation }) => ({
      user: signIn,
      name,
      hasSignedIn: invitation !== null,
    }));
    if (options.json) await print(toJson(users));
    else if (users.length === 0)
      note('There are no users. Add one with "furrow gateway passport users add USER NAME".');
    else
      await print(
        ...users.map(({ user, name, hasSignedIn }) =>
          inert(`${user}  ${name}${hasSignedIn ? '' : ' (has not signed in)'}`),
        ),
      );
  });
}

export function add(
  options: GlobalOptions,
  own: PassportOptions,
  typed: string,
  name: string,
): Promise<void> {
  return withUsers(own, async (state) => {
    const user = await saveUser(
      state,
      typed,
      name,
      await readPassphrase({ isNew: true, noun: 'password' }),
    );
    await withdrawInvitation(own, state, user);
    await print(options.json ? toJson({ user }) : `${user} can sign in with that password.`);
  });
}

export function remove(options: GlobalOptions, own: PassportOptions, user: string): Promise<void> {
  return withUsers(own, async (state) => {
    await withdrawInvitation(own, state, user);
    await removePassportUser(state, user);
    await print(
      options.json
        ? toJson({ user })
        : `Removed ${inert(user)}. If they have signed in, also use "furrow relay users remove".`,
    );
  });
}
