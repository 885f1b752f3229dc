/**
 * A profile that any number of processes may have open. The first takes a lock and runs the client.
 * The others are its guests, and pass their commands to it. When it leaves or dies, a guest takes
 * over, and commands that were left unanswered are given again.
 */
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { CarrierClosedError, RemoteApi } from '../../api/carriers/carrier.ts';
import { Listeners } from '../../api/carriers/listeners.ts';
import { COMMANDS } from '../../api/commands/contract.ts';
import type { Api, Arguments, CommandName, Output } from '../../api/commands/contract.ts';
import { event } from '../../api/model/events.ts';
import type { NetworkOptions } from '../../client/network/network.ts';
import { Profile } from '../../client/profile.ts';
import { tryLock } from '../../storage/file-lock.ts';
import type { FileLock } from '../../storage/file-lock.ts';
import type { Keyring } from '../../storage/keyring.ts';
import { giveToOwner } from '../../storage/ownership.ts';
import { NOT_JOINED } from '../team/team.ts';
import { connectLocally, serveLocally } from './local-socket.ts';
import { Owner } from './owner.ts';

const ATTACH_RETRY_MS = 25;
const ATTACH_TIMEOUT_MS = 15_000;

export interface SharedProfileOptions {
  readonly folder: string;
  readonly log: Logger;
  /** Whether to start a new profile where there is none, and to open a damaged one so that it can be restored. */
  readonly create: boolean;
  /** Whether this process makes the scheduled backups while it is the owner. A short command does not. */
  readonly makesBackups?: boolean;
  /** Holds while this process is the owner. */
  readonly network?: NetworkOptions;
  readonly keyring?: Keyring;
}

interface Attachment extends Pick<Api, 'call'> {
  readonly isOwner: boolean;
  close(): Promise<void>;
}

export class SharedProfile implements Api {
  readonly #options: SharedProfileOptions;
  readonly #listeners = new Listeners();
  readonly subscribe = this.#listeners.subscribe;
  #attachment: Promise<Attachment>;
  #wantsOnline = false;
  #isClosed = false;

  private constructor(options: SharedProfileOptions) {
    this.#options = options;
    this.#attachment = this.#attach();
  }

  static async open(options: SharedProfileOptions): Promise<SharedProfile> {
    if (!options.create && !Profile.exists(options.folder)) throw new Error(NOT_JOINED);
    const profile = new SharedProfile(options);
    await profile.#attachment;
    return profile;
  }

  async isOwner(): Promise<boolean> {
    return (await this.#attachment).isOwner;
  }

  async call<Name extends CommandName>(
    name: Name,
    ...input: Arguments<Name>
  ): Promise<Output<Name>> {
    if (name === 'connection.start') this.#wantsOnline = true;
    for (;;) {
      const attachment = await this.#attachment;
      if (this.#isClosed) throw new CarrierClosedError();
      try {
        return await attachment.call(name, ...input);
      } catch (error) {
        if (!(error instanceof CarrierClosedError)) throw error;
        await sleep(ATTACH_RETRY_MS);
      }
    }
  }

  async close(): Promise<void> {
    if (this.#isClosed) return;
    this.#isClosed = true;
    const [attached] = await Promise.allSettled([this.#attachment]);
    if (attached.status === 'fulfilled') await attached.value.close();
  }

  async #attach(): Promise<Attachment> {
    const { folder } = this.#options;
    for (const giveUpAt = performance.now() + ATTACH_TIMEOUT_MS; performance.now() < giveUpAt;) {
      const lock = await tryLock(join(folder, 'owner.lock'));
      if (lock) return this.#own(lock);
      const [guest] = await Promise.allSettled([this.#attachAsGuest(giveUpAt)]);
      if (guest.status === 'fulfilled') return guest.value;
      await sleep(ATTACH_RETRY_MS);
    }
    throw new Error(
      `Another Furrow has ${folder} open and doesn't answer. Resume or close it, and try again.`,
    );
  }

  async #own(lock: FileLock): Promise<Attachment> {
    const { folder, log, network, keyring, create, makesBackups = false } = this.#options;
    const closers = [() => lock.release().then(() => giveToOwner(folder))];
    const close = async (): Promise<void> => {
      for (const closer of closers) await closer();
    };
    try {
      const owner = await Owner.open(folder, {
        log,
        network,
        keyring,
        emit: this.#listeners.emit,
        opensDamaged: create,
        makesBackups,
      });
      closers.unshift(() => owner.close());
      const { call } = owner;
      closers.unshift(await serveLocally(folder, { call, subscribe: this.subscribe }));
      giveToOwner(folder);
      return { isOwner: true, call, close };
    } catch (error) {
      await close();
      throw error;
    }
  }

  /** A suspended owner still accepts connections, so it must answer before it is trusted with a command. */
  async #attachAsGuest(giveUpAt: number): Promise<Attachment> {
    const carrier = await connectLocally(this.#options.folder);
    const owner = new RemoteApi(carrier);
    // The owner may be another version, so what it says is checked, and an unknown event passed over.
    owner.subscribe((heard) => {
      const { data } = event.safeParse(heard);
      if (data) this.#listeners.emit(data);
    });
    const timer = setTimeout(() => carrier.close(), Math.max(giveUpAt - performance.now(), 0));
    await owner
      .call('profile.get')
      .catch((error: unknown) => {
        // The owner of a damaged profile answers with an error.
        if (error instanceof CarrierClosedError) throw error;
      })
      .finally(() => clearTimeout(timer));
    void owner.closed.then(() => this.#onOwnerGone());
    return {
      isOwner: false,
      async call(name, ...input) {
        const output = await owner.call(name, ...input);
        return COMMANDS[name].output.parse(output) as Output<typeof name>;
      },
      close() {
        carrier.close();
        return owner.closed;
      },
    };
  }

  /** If taking over fails, listeners learn of it from the next command that they give. */
  async #onOwnerGone(): Promise<void> {
    if (this.#isClosed) return;
    this.#attachment = this.#attach();
    await Promise.allSettled([
      this.#wantsOnline ? this.call('connection.start') : this.#attachment,
    ]);
    this.#listeners.emit({ type: 'reset' });
  }
}
