/** A profile's folder, which has a client once it has joined a team. */
import { join as joinPath } from 'node:path';
import { parseInvitation } from '../protocol/envelope/invitation.ts';
import { parseLinkCode } from '../protocol/envelope/link.ts';
import { hasLine } from '../protocol/envelope/pasted-line.ts';
import { isDamaged } from '../storage/database-files.ts';
import { Database } from '../storage/database.ts';
import type { Keyring } from '../storage/keyring.ts';
import { isThere } from '../storage/ownership.ts';
import { Client } from './client.ts';
import type { ClientOptions } from './client.ts';
import { fork } from './devices/forking.ts';
import { join, link } from './joining/join.ts';
import type { JoinOptions } from './joining/join.ts';
import { Network } from './network/network.ts';
import type { NetworkOptions } from './network/network.ts';
import { PROFILE_SCHEMA } from './profile/schema.ts';
import { MEMBERSHIP, OWN_DEVICES, readKeys, Self } from './profile/self.ts';
import { Commits } from './store/commits.ts';

export const databasePath = (folder: string): string => joinPath(folder, 'profile.sqlite');

export interface ProfileOptions extends ClientOptions {
  readonly network?: NetworkOptions;
  readonly keyring?: Keyring;
}

export class Profile {
  readonly network: Network;
  readonly #folder: string;
  readonly #database: Database;
  readonly #options: ProfileOptions;
  #client: Client | undefined;
  #commits: Commits | undefined;
  #isClosing = false;
  #renewing: Promise<unknown> = Promise.resolve();

  private constructor(
    folder: string,
    database: Database,
    network: Network,
    options: ProfileOptions,
  ) {
    this.network = network;
    this.#folder = folder;
    this.#database = database;
    this.#options = options;
  }

  static exists(folder: string): boolean {
    return isThere(databasePath(folder));
  }

  /** Reads the whole database. */
  static isDamaged(folder: string): Promise<boolean> {
    return isDamaged(databasePath(folder));
  }

  static async open(folder: string, options: ProfileOptions): Promise<Profile> {
    const database = await Database.open(databasePath(folder), PROFILE_SCHEMA, options.keyring);
    try {
      // First, so that nothing is put under a keyring that isn't the one that has the keys.
      const keys = await readKeys(database);
      const network = await Network.open(database, {
        ...options.network,
        log: options.log,
        emit: options.emit,
      });
      const profile = new Profile(folder, database, network, options);
      const membership = await MEMBERSHIP.read(database.reader);
      if (keys && membership)
        profile.#become(new Self(keys, membership, await OWN_DEVICES.read(database.reader)));
      return profile;
    } catch (error) {
      await database.close();
      throw error;
    }
  }

  get client(): Client | undefined {
    return this.#client;
  }

  /** With an invitation or a link code. Joining again with the same invitation changes nothing. One call at a time. */
  async join(pasted: string, options: JoinOptions): Promise<Client> {
    if (hasLine('link code', pasted)) {
      this.expectNotJoined();
      return this.#become(await link(this.#database, this.network, parseLinkCode(pasted), options));
    }
    const invitation = parseInvitation(pasted);
    if (this.#client?.self.membership.token === invitation.token) return this.#client;
    this.expectNotJoined();
    return this.#become(await join(this.#database, this.network, invitation, options));
  }

  /** Stops the client, and starts another as whoever `work` has saved in the profile. If that fails, as before. */
  renew(work: (database: Database, before: Self) => Promise<Self>): Promise<void> {
    const done = this.#renewing.then(async () => {
      const old = this.#client;
      if (!old) throw new Error('This profile has not joined a team.');
      await old.stop();
      let { self } = old;
      try {
        self = await work(this.#database, self);
      } finally {
        const next = this.#become(self);
        if (old.wantsOnline) await next.goOnline();
        this.#options.emit({ type: 'reset' });
      }
    });
    this.#renewing = Promise.allSettled([done]);
    return done;
  }

  expectNotJoined(): void {
    if (!this.#client) return;
    const { name, relay } = this.#client.self.membership;
    throw new Error(
      `This profile has already joined ${relay.host} as ${name}. To move it to another relay, run "furrow rejoin INVITATION". Use another profile for another team or device.`,
    );
  }

  async close(): Promise<void> {
    this.#isClosing = true;
    await this.#renewing;
    try {
      await this.#client?.stop();
    } finally {
      await this.#database.close();
    }
  }

  /** If that fails, the next connection finds the same again. */
  #fork(): void {
    const { log, emit } = this.#options;
    const url = this.#client?.self.deviceUrl ?? '';
    if (this.#isClosing) return;
    this.renew(fork).then(
      () => emit({ type: 'copied', url }),
      (error: unknown) => log.error(error, 'cannot become a device of our own'),
    );
  }

  #become(self: Self): Client {
    this.#commits ??= new Commits(this.#database, self);
    this.#commits.passTo(self);
    return (this.#client = new Client(
      this.#folder,
      this.#database,
      this.#commits,
      this.network,
      self,
      { ...this.#options, onReplaced: () => this.#fork() },
    ));
  }
}
