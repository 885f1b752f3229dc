/** Administers a remote relay. The relay knows users by token alone, so their names are kept here. */
import { normalWebUrl } from '../protocol/envelope/extension.ts';
import { DEFAULT_PORTS, isHost } from '../protocol/envelope/fields.ts';
import type { RelayEndpoint } from '../protocol/envelope/fields.ts';
import { NEVER_EXPIRES, newInvitation } from '../protocol/envelope/invitation.ts';
import { parseServerId } from '../protocol/management/identities.ts';
import type { ServerId } from '../protocol/management/identities.ts';
import { DEFAULT_STORAGE } from '../protocol/management/operations.ts';
import type {
  InvitationStates,
  Operation,
  RelayDefaults,
} from '../protocol/management/operations.ts';
import { pinOf } from '../protocol/statements/credential.ts';
import { MalformedError } from '../protocol/wire/reader.ts';
import type { Database } from '../storage/database.ts';
import { NO_EXPIRY, notesOnAddresses, notesOnRebuild, notesOnRepeats } from './invitation-notes.ts';
import {
  forgetName,
  managedUsers,
  replaceToken,
  saveAddress,
  saveLock,
  saveUsers,
  tokensOf,
  userNamed,
  usersAmong,
} from './managed-users.ts';
import type { ManagedUser } from './managed-users.ts';
import { LAST_DEFAULTS, SERVER_ID, SHARED_KEY } from './manager-store.ts';
import type { ManagerStore } from './manager-store.ts';
import { SoapClient } from './soap-client.ts';
import type { Answer } from './soap-client.ts';
import type { ListedUser } from './user-list.ts';

const USERS_PER_REQUEST = 1000;

type Invitee = Pick<ManagedUser, 'token' | 'expiresAt'>;

const userAddOf = (users: Invitee[]): Operation => ({
  method: 'userAdd',
  tokens: users.map(({ token }) => token),
  expiries: new Map(users.map(({ token, expiresAt }) => [token, expiresAt])),
});

function* batchesOf<T>(items: T[]): Generator<T[]> {
  for (let start = 0; start < items.length; start += USERS_PER_REQUEST)
    yield items.slice(start, start + USERS_PER_REQUEST);
}

function endpointOf({ relayUrl, sstpCertificate, ports, webUrl }: ServerId): RelayEndpoint {
  const host = relayUrl.replace(/^\w+:\/\/\[?|\]$/g, '');
  if (!isHost(host)) throw new MalformedError('its RelayDeviceURL names no host');
  if (webUrl && normalWebUrl(webUrl) !== webUrl)
    throw new MalformedError('its web address is not usable');
  const [sstp = 0, tunnel = 0, http = 0] = ports?.split(',').map(Number) ?? [];
  return {
    host,
    ports: ports ? { sstp, tunnel, http } : DEFAULT_PORTS,
    pin: pinOf(sstpCertificate),
    webUrl,
  };
}

export async function connectTo({ database }: ManagerStore, serverId: string): Promise<ServerId> {
  const relay = parseServerId(serverId);
  endpointOf(relay);
  if (!/^https?:\/\//.test(relay.soapUrl) || !URL.canParse(relay.soapUrl))
    throw new MalformedError('its SOAPURL is not an HTTP URL');
  await database.transaction(async (sql) => {
    await SERVER_ID.write(sql, serverId);
    await SHARED_KEY.write(sql, null);
  });
  return relay;
}

export class Manager {
  readonly #database: Database;
  readonly #endpoint: RelayEndpoint;
  readonly #client: SoapClient;
  readonly #tell: (note: string) => void;

  private constructor(
    store: ManagerStore,
    relay: ServerId,
    timeoutMs: number,
    tell: (note: string) => void,
  ) {
    this.#tell = tell;
    this.#database = store.database;
    this.#endpoint = endpointOf(relay);
    this.#client = new SoapClient(store, relay, timeoutMs);
  }

  static async of(
    store: ManagerStore,
    timeoutMs: number,
    tell: (note: string) => void,
  ): Promise<Manager> {
    const serverId = await SERVER_ID.read(store.database.reader);
    if (!serverId)
      throw new Error(
        'This management client has no relay yet. Give it one with "furrow manage connect".',
      );
    return new Manager(store, parseServerId(serverId), timeoutMs, tell);
  }

  /** Someone who has been invited before gets the same invitation unless it has expired, so a list can be run again. */
  async invite(
    listed: ListedUser[],
    until = NEVER_EXPIRES,
  ): Promise<{ name: string; invitation: string; token: string }[]> {
    const users = await managedUsers(this.#database.reader);
    const known = usersAmong(users, listed);
    const people = listed.map(({ name: typed, email }, index) => {
      const before = known[index];
      const { name, token, expiresAt } = newInvitation(
        this.#endpoint,
        before?.name ?? typed,
        until,
      );
      return { before, offered: { name, email: email || (before?.email ?? ''), token, expiresAt } };
    });
    const repeats = people.flatMap(({ before }) => before ?? []);
    const states = await this.#add(repeats);
    const kept = new Set(repeats.filter(({ token }) => states.get(token) !== 'expired'));
    const fresh = people.filter(({ before }) => !before || !kept.has(before));

    const taken = await this.#add(fresh.map(({ offered }) => offered));
    if (fresh.length > 0 && taken.size === 0 && until !== NEVER_EXPIRES) {
      for (const { offered } of fresh) offered.expiresAt = NEVER_EXPIRES;
      this.#tell(NO_EXPIRY);
    }
    await this.#database.transaction(async (sql) => {
      for (const { before, offered } of fresh)
        if (before) await replaceToken(sql, before.token, offered.token);
      for (const { before, offered } of people)
        if (before && kept.has(before) && before.email !== offered.email)
          await saveAddress(sql, before, offered.email);
      await saveUsers(
        sql,
        fresh.map(({ offered }) => offered),
      );
    });
    for (const note of notesOnAddresses(users, people)) this.#tell(note);
    for (const note of notesOnRepeats(repeats, states)) this.#tell(note);
    return people.map(({ before, offered }) => {
      const { name, token, expiresAt } = before && kept.has(before) ? before : offered;
      const { invitation } = newInvitation(this.#endpoint, name, expiresAt, token);
      return { name, invitation, token };
    });
  }

  /** The protocol deletes nobody. The token stays, locked and without a name. */
  async remove(name: string): Promise<ManagedUser> {
    await this.lock(name, true);
    const user = await this.purge(name);
    await this.#database.transaction((sql) => forgetName(sql, user));
    return user;
  }

  async lock(name: string, isLocked: boolean): Promise<ManagedUser> {
    const user = await userNamed(this.#database.reader, name);
    const tokens = await tokensOf(this.#database.reader, user);
    const users = tokens.map((token) => ({ token, isLocked }));
    await this.#perform({ method: 'accountModify', users });
    // A relay that we have deactivated may take the first unlock for part of a rebuild.
    if (!isLocked) await this.#perform({ method: 'accountModify', users });
    await this.#database.transaction((sql) => saveLock(sql, user, isLocked));
    return user;
  }

  async purge(name: string): Promise<ManagedUser> {
    const user = await userNamed(this.#database.reader, name);
    const tokens = await tokensOf(this.#database.reader, user);
    await this.#perform({ method: 'userPurge', tokens });
    return user;
  }

  /** The protocol cannot read them, and sets all at once. What is not given is as this client last set it. */
  async setDefaults(change: Partial<RelayDefaults>): Promise<RelayDefaults> {
    const defaults = {
      ...DEFAULT_STORAGE,
      ...(await LAST_DEFAULTS.read(this.#database.reader)),
      ...change,
    };
    await this.#perform({ method: 'RelayDefault', defaults });
    await this.#database.transaction((sql) => LAST_DEFAULTS.write(sql, defaults));
    return defaults;
  }

  async setActive(isActive: boolean): Promise<void> {
    await this.#perform({ method: 'RelayQuiescent', isActive });
  }

  /**
   * 3.3.5.4. If this is cut off, the relay stays inactive until it is run again. It unlocks nobody,
   * since the relay may hold locks of which we know nothing.
   */
  async rebuild(): Promise<void> {
    const users = await managedUsers(this.#database.reader);
    await this.#client.send({ method: 'RelayQuiescent', isActive: false });
    const states = await this.#add(users, (operation) => this.#client.send(operation));
    for (const some of batchesOf(users.filter(({ isLocked }) => isLocked)))
      await this.#client.send({
        method: 'accountModify',
        users: some.map(({ token }) => ({ token, isLocked: true })),
      });
    await this.#client.send({ method: 'RelayQuiescent', isActive: true });
    for (const note of notesOnRebuild(users, states)) this.#tell(note);
  }

  async #add(
    users: Invitee[],
    send = (operation: Operation) => this.#perform(operation),
  ): Promise<InvitationStates> {
    const answers: Answer[] = [];
    for (const some of batchesOf(users)) answers.push(await send(userAddOf(some)));
    return new Map(answers.flatMap(({ states }) => [...states]));
  }

  /** The rebuild may undo the operation, or be what gives it its users, so it is sent again. */
  async #perform(operation: Operation): Promise<Answer> {
    const answer = await this.#client.send(operation);
    if (!answer.asksForRebuild) return answer;
    await this.rebuild();
    this.#tell(
      'The relay asked for all your users. It was deactivated for that, and then activated.',
    );
    return this.#client.send(operation);
  }
}
