/** A profile's folder, which has a client once it has joined a team. */
import { existsSync } from 'node:fs';
import { join as joinPath } from 'node:path';
import { parseInvitation } from '../protocol/envelope/invitation.ts';
import { Database } from '../storage/database.ts';
import type { Keyring } from '../storage/keyring.ts';
import { Client } from './client.ts';
import type { ClientOptions } from './client.ts';
import { join } from './join.ts';
import type { JoinOptions } from './join.ts';
import { KEYS, MEMBERSHIP, selfOf } from './membership.ts';
import { Network } from './network/network.ts';
import type { NetworkOptions } from './network/network.ts';
import { PROFILE_SCHEMA } from './schema.ts';

const databasePath = (directory: string): string => joinPath(directory, 'profile.sqlite');

export interface ProfileOptions extends ClientOptions {
  readonly network?: NetworkOptions;
  readonly keyring?: Keyring;
}

export class Profile {
  readonly network: Network;
  readonly #database: Database;
  readonly #options: ClientOptions;
  #client: Client | undefined;

  private constructor(database: Database, network: Network, options: ClientOptions) {
    this.network = network;
    this.#database = database;
    this.#options = options;
  }

  static exists(directory: string): boolean {
    return existsSync(databasePath(directory));
  }

  static async open(directory: string, options: ProfileOptions): Promise<Profile> {
    const database = await Database.open(databasePath(directory), PROFILE_SCHEMA, options.keyring);
    try {
      // First, so that nothing is put under a keyring that isn't the one that has the keys.
      const keys = await KEYS.read(database);
      const network = await Network.open(database, {
        ...options.network,
        log: options.log,
        emit: options.emit,
      });
      const profile = new Profile(database, network, options);
      const membership = await MEMBERSHIP.read(database.reader);
      if (keys && membership)
        profile.#client = new Client(database, network, selfOf(keys, membership), options);
      return profile;
    } catch (error) {
      await database.close();
      throw error;
    }
  }

  get client(): Client | undefined {
    return this.#client;
  }

  /** Joining again with the same invitation changes nothing. One call at a time. */
  async join(pasted: string, options: JoinOptions): Promise<Client> {
    const invitation = parseInvitation(pasted);
    if (this.#client?.self.membership.token === invitation.token) return this.#client;
    this.expectNotJoined();
    const self = await join(this.#database, this.network, invitation, options);
    this.#client = new Client(this.#database, this.network, self, this.#options);
    return this.#client;
  }

  expectNotJoined(): void {
    if (!this.#client) return;
    const { name, relay } = this.#client.self.membership;
    throw new Error(
      `This profile has already joined ${relay.host} as ${name}. Use another profile for another team.`,
    );
  }

  async close(): Promise<void> {
    await this.#client?.stop();
    await this.#database.close();
  }
}
