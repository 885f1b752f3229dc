/** "Try it alone": a loopback relay and two clients, in a folder that can be thrown away. */
import { join } from 'node:path';
import type { Client, ClientOptions } from '../../client/client.ts';
import { Profile } from '../../client/profile.ts';
import { existsSync, rm, writeFile } from '../../storage/user-files.ts';
import { Echo, ECHO_GREETING, ECHO_NAME } from './echo.ts';
import { EmbeddedRelay } from './embedded-relay.ts';

const ANY_FREE_PORT = { sstp: 0, tunnel: 0, http: 0 };

/** Written last and removed first, so that half a trial is never opened. */
const markerIn = (folder: string): string => join(folder, 'ready');

export class Trial {
  readonly relay: EmbeddedRelay;
  readonly #folder: string;
  readonly #you: Profile;
  readonly #echo: Echo;

  private constructor(folder: string, relay: EmbeddedRelay, you: Profile, echo: Echo) {
    this.#folder = folder;
    this.relay = relay;
    this.#you = you;
    this.#echo = echo;
  }

  static async create(folder: string, options: ClientOptions, signal: AbortSignal): Promise<Trial> {
    await rm(folder, { recursive: true, force: true });
    const relay = await EmbeddedRelay.create(join(folder, 'relay'), '127.0.0.1', ANY_FREE_PORT, {
      log: options.log,
    });
    const trial = await Trial.#openClients(folder, relay, options);
    try {
      await trial.#introduce(signal);
      await writeFile(markerIn(folder), '', { mode: 0o600 });
      return trial;
    } catch (error) {
      await trial.delete();
      throw error;
    }
  }

  static async openIfAny(folder: string, options: ClientOptions): Promise<Trial | undefined> {
    if (!existsSync(markerIn(folder))) return undefined;
    return Trial.#openClients(
      folder,
      await EmbeddedRelay.open(join(folder, 'relay'), { log: options.log }),
      options,
    );
  }

  static async #openClients(
    folder: string,
    relay: EmbeddedRelay,
    options: ClientOptions,
  ): Promise<Trial> {
    const you = await Profile.open(join(folder, 'you'), {
      log: options.log,
      emit: options.emit,
    });
    return new Trial(folder, relay, you, await Echo.open(join(folder, 'echo'), options.log));
  }

  get client(): Client | undefined {
    return this.#you.client;
  }

  async wakeEcho(): Promise<void> {
    await this.#echo.profile.client?.goOnline();
  }

  async close(): Promise<void> {
    await Promise.all([this.#you.close(), this.#echo.close()]);
    await this.relay.close();
  }

  async delete(): Promise<void> {
    await this.close();
    await rm(markerIn(this.#folder), { force: true });
    await rm(this.#folder, { recursive: true, force: true });
  }

  async #introduce(signal: AbortSignal): Promise<void> {
    await this.relay.start();
    const enrol = async (profile: Profile, name: string): Promise<Client> => {
      const { invitation } = await this.relay.store.invite(name);
      return profile.join(invitation, { signal, localAddress: this.relay.localAddress });
    };
    const you = await enrol(this.#you, 'You');
    const echo = await enrol(this.#echo.profile, ECHO_NAME);
    await you.contacts.add(echo.self.card.line);
    const { identityUrl } = await echo.contacts.add(you.self.card.line);
    await echo.outbox.send({
      conversation: identityUrl,
      messages: [{ id: 'greeting', text: ECHO_GREETING }],
    });
  }
}
