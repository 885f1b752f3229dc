/** Which team a profile is in, if any: one that it joined, one that it hosts, or a trial. */
import { join } from 'node:path';
import type { Profile as ProfileSummary } from '../api/model.ts';
import type { Client, ClientOptions } from '../client/client.ts';
import { Profile } from '../client/profile.ts';
import { DEFAULT_PORTS } from '../relay/relay-folder.ts';
import { withDeadline } from '../transport/deadline.ts';
import { EmbeddedRelay } from './embedded-relay.ts';
import { Trial } from './trial.ts';

const JOIN_TIMEOUT_MS = 30_000;
const HOSTED_RELAY_FOLDER = 'hosted-relay';
const TRIAL_FOLDER = 'trial';

export const NOT_JOINED = 'This profile has not joined a team. Run "furrow join INVITATION" first.';

export class Team {
  readonly #directory: string;
  readonly #options: ClientOptions;
  readonly #profile: Profile;
  readonly #closing = new AbortController();
  #hosted: EmbeddedRelay | undefined;
  #trial: Trial | undefined;
  #wantsOnline = false;
  #lastChange: Promise<unknown> = Promise.resolve();

  private constructor(directory: string, options: ClientOptions, profile: Profile) {
    this.#directory = directory;
    this.#options = options;
    this.#profile = profile;
  }

  static async open(directory: string, options: ClientOptions): Promise<Team> {
    const team = new Team(directory, options, await Profile.open(directory, options));
    const membership = team.#profile.client?.self.membership;
    try {
      if (!membership) team.#trial = await Trial.openIfAny(join(directory, TRIAL_FOLDER), options);
      if (membership?.localAddress) {
        team.#hosted = await EmbeddedRelay.open(join(directory, HOSTED_RELAY_FOLDER), options.log);
      }
      return team;
    } catch (error) {
      await team.close();
      throw error;
    }
  }

  get client(): Client {
    if (!this.#client) throw new Error(NOT_JOINED);
    return this.#client;
  }

  get summary(): ProfileSummary | null {
    return this.#client ? this.#describe() : null;
  }

  join(invitation: string, timeoutMs = JOIN_TIMEOUT_MS): Promise<ProfileSummary> {
    return this.#enter(timeoutMs, async (signal) => {
      await this.#profile.join(invitation, { signal });
    });
  }

  host(name: string, address: string): Promise<ProfileSummary> {
    return this.#enter(JOIN_TIMEOUT_MS, async (signal) => {
      if (this.#hosted) return;
      this.#profile.expectNotJoined();
      const directory = join(this.#directory, HOSTED_RELAY_FOLDER);
      const relay = await EmbeddedRelay.create(
        directory,
        address.trim(),
        DEFAULT_PORTS,
        this.#options.log,
      );
      try {
        const { invitation } = await relay.folder.invite(name);
        await relay.start();
        if (relay.problem) throw new Error(relay.problem);
        await this.#profile.join(invitation, { signal, localAddress: relay.localAddress });
        this.#hosted = relay;
      } catch (error) {
        await relay.close();
        throw error;
      }
    });
  }

  startTrial(): Promise<ProfileSummary> {
    return this.#enter(JOIN_TIMEOUT_MS, async (signal) => {
      this.#profile.expectNotJoined();
      this.#trial ??= await Trial.create(
        join(this.#directory, TRIAL_FOLDER),
        this.#options,
        signal,
      );
    });
  }

  endTrial(): Promise<void> {
    return this.#change(() => this.#deleteTrial());
  }

  invite(name: string): Promise<{ invitation: string }> {
    if (!this.#hosted) throw new Error('Only the computer that hosts the team can invite people.');
    return this.#hosted.folder.invite(name).then(({ invitation }) => ({ invitation }));
  }

  /** Also tries again to start a relay of our own that couldn't be started. */
  goOnline(): Promise<void> {
    this.#wantsOnline = true;
    return this.#change(() => Promise.resolve());
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await this.#lastChange;
    await this.#trial?.close();
    await this.#profile.close();
    await this.#hosted?.close();
  }

  get #client(): Client | undefined {
    return this.#profile.client ?? this.#trial?.client;
  }

  get #relay(): EmbeddedRelay | undefined {
    return this.#hosted ?? this.#trial?.relay;
  }

  #describe(): ProfileSummary {
    const { name, identityUrl, line: card, relay } = this.client.self.card;
    const kind = this.#hosted ? 'host' : this.#trial ? 'trial' : 'member';
    return {
      kind,
      name,
      identityUrl,
      card,
      relayHost: relay.host,
      hostingProblem: this.#relay?.problem,
    };
  }

  /** A trial gives way to a real team, but only once that has worked. */
  async #enter(
    timeoutMs: number,
    work: (signal: AbortSignal) => Promise<void>,
  ): Promise<ProfileSummary> {
    await this.#change(async () => {
      await withDeadline(this.#closing.signal, timeoutMs, work);
      if (this.#profile.client) await this.#deleteTrial();
    });
    return this.#describe();
  }

  /** Changes go one at a time. After each, the team is brought online and front ends are told. */
  #change(work: () => Promise<void>): Promise<void> {
    const done = this.#lastChange.then(async () => {
      const before = JSON.stringify(this.summary);
      this.#closing.signal.throwIfAborted();
      await work();
      if (this.#wantsOnline) {
        await this.#relay?.start();
        await Promise.all([this.#client?.goOnline(), this.#trial?.wakeEcho()]);
      }
      if (JSON.stringify(this.summary) !== before) this.#options.emit({ type: 'reset' });
    });
    this.#lastChange = Promise.allSettled([done]);
    return done;
  }

  async #deleteTrial(): Promise<void> {
    const trial = this.#trial;
    this.#trial = undefined;
    await trial?.delete();
  }
}
