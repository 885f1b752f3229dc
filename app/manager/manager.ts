/** Administers a remote relay. The relay knows users by token alone, so their names are kept here. */
import { normalWebUrl } from '../protocol/envelope/extension.ts';
import { DEFAULT_PORTS, isHost } from '../protocol/envelope/fields.ts';
import type { RelayEndpoint } from '../protocol/envelope/fields.ts';
import { NEVER_EXPIRES, newInvitation } from '../protocol/envelope/invitation.ts';
import { parseServerId } from '../protocol/management/identities.ts';
import type { ServerId } from '../protocol/management/identities.ts';
import { DEFAULT_STORAGE } from '../protocol/management/operations.ts';
import type { Operation, RelayDefaults } from '../protocol/management/operations.ts';
import { pinOf } from '../protocol/statements/credential.ts';
import { MalformedError } from '../protocol/wire/reader.ts';
import type { Database } from '../storage/database.ts';
import type { Queries } from '../storage/store.ts';
import { LAST_DEFAULTS, SERVER_ID, SHARED_KEY } from './manager-store.ts';
import type { ManagerStore } from './manager-store.ts';
import { SoapClient } from './soap-client.ts';

const USERS_PER_REQUEST = 1000;

export interface ManagedUser {
  readonly token: string;
  readonly name: string;
  readonly isLocked: 0 | 1;
}

export const folded = (name: string): string => name.trim().normalize().toLowerCase();

const USER = 'token, name, is_locked AS isLocked';

function* batchesOf<T>(items: T[]): Generator<T[]> {
  for (let start = 0; start < items.length; start += USERS_PER_REQUEST)
    yield items.slice(start, start + USERS_PER_REQUEST);
}

export const managedUsers = (sql: Queries): Promise<ManagedUser[]> =>
  sql.all(`SELECT ${USER} FROM users ORDER BY folded_name`);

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

  /** Someone who has been invited before gets the same invitation, so a list can be run again. */
  async invite(names: string[]): Promise<{ name: string; invitation: string; token: string }[]> {
    const known = new Map(
      (await managedUsers(this.#database.reader)).map((user) => [folded(user.name), user]),
    );
    const issued = names.map((typed) => {
      const user = known.get(folded(typed));
      const { name, invitation, token } = newInvitation(
        this.#endpoint,
        user?.name ?? typed,
        NEVER_EXPIRES,
        user?.token,
      );
      return { name, invitation, token };
    });
    for (const some of batchesOf(issued))
      await this.#perform({ method: 'userAdd', tokens: some.map(({ token }) => token) });
    const fresh = issued.filter(({ name }) => !known.has(folded(name)));
    await this.#database.transaction((sql) =>
      sql.insertMany(
        'INSERT INTO users',
        fresh.map(({ token, name }) => [token, name, folded(name), 0]),
      ),
    );
    const repeats = issued.length - fresh.length;
    if (repeats > 0)
      this.#tell(
        `Invited before, and given the same invitation: ${repeats}. For a new one, first use "furrow manage users remove".`,
      );
    return issued;
  }

  /** The protocol deletes nobody. The token stays, locked and without a name. */
  async remove(name: string): Promise<ManagedUser> {
    await this.lock(name, true);
    const user = await this.purge(name);
    await this.#database.transaction((sql) =>
      sql.run("UPDATE users SET name = '', folded_name = ' ' || token WHERE token = ?", user.token),
    );
    return user;
  }

  async lock(name: string, isLocked: boolean): Promise<ManagedUser> {
    const user = await this.#userNamed(name);
    await this.#perform({ method: 'accountModify', users: [{ token: user.token, isLocked }] });
    await this.#database.transaction((sql) =>
      sql.run('UPDATE users SET is_locked = ? WHERE token = ?', Number(isLocked), user.token),
    );
    return user;
  }

  async purge(name: string): Promise<ManagedUser> {
    const user = await this.#userNamed(name);
    await this.#perform({ method: 'userPurge', tokens: [user.token] });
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

  setActive(isActive: boolean): Promise<void> {
    return this.#perform({ method: 'RelayQuiescent', isActive });
  }

  /** 3.3.5.4. If this is cut off, the relay stays inactive until it is run again. */
  async rebuild(): Promise<void> {
    const users = await managedUsers(this.#database.reader);
    await this.#client.send({ method: 'RelayQuiescent', isActive: false });
    for (const some of batchesOf(users))
      await this.#client.send({ method: 'userAdd', tokens: some.map(({ token }) => token) });
    for (const some of batchesOf(users))
      await this.#client.send({
        method: 'accountModify',
        users: some.map(({ token, isLocked }) => ({ token, isLocked: isLocked === 1 })),
      });
    await this.#client.send({ method: 'RelayQuiescent', isActive: true });
  }

  /** The rebuild may undo the operation, or be what gives it its users, so it is sent again. */
  async #perform(operation: Operation): Promise<void> {
    if (!(await this.#client.send(operation))) return;
    await this.rebuild();
    this.#tell(
      'The relay asked for all your users. It was deactivated for that, and then activated.',
    );
    await this.#client.send(operation);
  }

  async #userNamed(name: string): Promise<ManagedUser> {
    const user = await this.#database.reader.get<ManagedUser>(
      `SELECT ${USER} FROM users WHERE folded_name = ?`,
      folded(name),
    );
    if (!user)
      throw new Error(
        `No user is named ${JSON.stringify(name)}. List them with "furrow manage users".`,
      );
    return user;
  }
}
