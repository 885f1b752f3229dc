/** Which team a profile is in, if any: one that it joined, one that it hosts, or a trial. */
import { setMaxListeners } from 'node:events';
import { join } from 'node:path';
import type { Input, Output } from '../../api/commands/contract.ts';
import type { Restoration } from '../../api/model/backups.ts';
import type { Profile as ProfileSummary } from '../../api/model/model.ts';
import type { NetworkDraft, NetworkReport } from '../../api/model/network.ts';
import { asciiHost } from '../../api/text/host-name.ts';
import type { Client } from '../../client/client.ts';
import { appearanceOf } from '../../client/devices/own-card.ts';
import { diagnose } from '../../client/network/diagnosis.ts';
import type { Network } from '../../client/network/network.ts';
import { Profile } from '../../client/profile.ts';
import type { ProfileOptions } from '../../client/profile.ts';
import { clearScratch } from '../../client/profile/scratch.ts';
import { destinationOf } from '../../client/profile/self.ts';
import { DEFAULT_PORTS } from '../../protocol/envelope/fields.ts';
import { parseInvitation } from '../../protocol/envelope/invitation.ts';
import { withDeadline } from '../../runtime/deadline.ts';
import { EmbeddedRelay } from '../hosting/embedded-relay.ts';
import { FormerRelay } from '../hosting/former-relay.ts';
import { Trial } from '../hosting/trial.ts';
import { HOSTED_RELAY_FOLDER } from './restored-hosting.ts';
import { restoreOver } from './restoring.ts';
import { Uploads } from './uploads.ts';

const JOIN_TIMEOUT_MS = 30_000;
const TRIAL_FOLDER = 'trial';

export const NOT_JOINED = 'This profile has not joined a team. Run "furrow join INVITATION" first.';

export class Team {
  readonly uploads: Uploads;
  readonly #folder: string;
  readonly #options: ProfileOptions;
  #profile: Profile;
  readonly #closing = new AbortController();
  readonly #formerRelay: FormerRelay;
  #hosted: EmbeddedRelay | undefined;
  #trial: Trial | undefined;
  #wantsOnline = false;
  #lastChange: Promise<unknown> = Promise.resolve();

  private constructor(folder: string, options: ProfileOptions, profile: Profile) {
    this.uploads = new Uploads(folder);
    this.#folder = folder;
    this.#options = options;
    this.#profile = profile;
    this.#formerRelay = new FormerRelay(join(folder, HOSTED_RELAY_FOLDER), options);
    setMaxListeners(0, this.#closing.signal);
  }

  static async open(folder: string, options: ProfileOptions): Promise<Team> {
    await clearScratch(folder);
    const team = new Team(folder, options, await Profile.open(folder, options));
    const membership = team.#profile.client?.self.membership;
    try {
      if (!membership) team.#trial = await Trial.openIfAny(join(folder, TRIAL_FOLDER), options);
      if (membership?.localAddress) {
        team.#hosted = await EmbeddedRelay.open(join(folder, HOSTED_RELAY_FOLDER), options);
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

  get hosted(): EmbeddedRelay {
    if (!this.#hosted) throw new Error('Only the computer that hosts the team can do this.');
    return this.#hosted;
  }

  get network(): Network {
    return this.#profile.network;
  }

  get summary(): ProfileSummary | null {
    return this.#client ? this.describe() : null;
  }

  describe(): ProfileSummary {
    const { card } = this.client.self;
    const { name, picture } = appearanceOf(this.client.self);
    const kind = this.#hosted ? 'host' : this.#trial ? 'trial' : 'member';
    return {
      kind,
      name,
      picture,
      isChanging: name === card.name && picture === card.picture ? undefined : true,
      identityUrl: card.identityUrl,
      card: card.line,
      relayHost: this.client.self.address.host,
      hostingProblem: this.#relay?.problem,
    };
  }

  join({
    invitation,
    timeoutMs = JOIN_TIMEOUT_MS,
    ...options
  }: Input<'profile.join'>): Promise<ProfileSummary> {
    return this.#enter(timeoutMs, async (signal) => {
      await this.#profile.join(invitation, { ...options, signal });
    });
  }

  signIn({
    timeoutMs = JOIN_TIMEOUT_MS,
    isListed,
    overrides,
    ...account
  }: Input<'profile.signIn'>): Promise<ProfileSummary> {
    return this.#enter(timeoutMs, async (signal) => {
      const { fetchInvitation } = await import('../../client/joining/sign-in.ts');
      const invitation = await fetchInvitation(
        account,
        this.network.plannerFor({ overrides }),
        signal,
      );
      // Anything but an invitation, such as a link code, is refused.
      parseInvitation(invitation);
      await this.#profile.join(invitation, { isListed, overrides, signal });
    });
  }

  async restore({
    source,
    passphrase,
  }: Input<'backup.restore'>): Promise<Output<'backup.restore'>> {
    let restoration: Restoration = {};
    const summary = await this.#enter(JOIN_TIMEOUT_MS, async () => {
      const isDamaged = await Profile.isDamaged(this.#folder);
      if (!isDamaged) this.#profile.expectNotJoined();
      const replaced = {
        folder: this.#folder,
        options: this.#options,
        isDamaged,
        isHosting: this.#hosted !== undefined,
        network: this.network,
        signal: this.#closing.signal,
        whileClosed: this.#whileClosed.bind(this),
      };
      restoration = await restoreOver(
        replaced,
        (await this.uploads.sourceOf(source)).path,
        passphrase,
      );
    });
    // The summary can be the same as the damaged profile's.
    if (restoration.damagedFile) this.#options.emit({ type: 'reset' });
    return { ...summary, ...restoration };
  }

  host(name: string, address: string): Promise<ProfileSummary> {
    return this.#enter(JOIN_TIMEOUT_MS, async (signal) => {
      if (this.#hosted) return;
      this.#profile.expectNotJoined();
      const folder = join(this.#folder, HOSTED_RELAY_FOLDER);
      const relay = await EmbeddedRelay.create(
        folder,
        asciiHost(address.trim()),
        DEFAULT_PORTS,
        this.#options,
      );
      try {
        const { invitation } = await relay.store.invite(name);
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

  /** For work that changes where the team is. It may end our hosting. */
  move(
    work: (profile: Profile, signal: AbortSignal) => Promise<void>,
    timeoutMs = JOIN_TIMEOUT_MS,
  ): Promise<ProfileSummary> {
    return this.#enter(timeoutMs, async (signal) => {
      await work(this.#profile, signal);
      if (!this.client.self.membership.localAddress) this.#hosted = undefined;
    });
  }

  startTrial(): Promise<ProfileSummary> {
    return this.#enter(JOIN_TIMEOUT_MS, async (signal) => {
      this.#profile.expectNotJoined();
      this.#trial ??= await Trial.create(join(this.#folder, TRIAL_FOLDER), this.#options, signal);
    });
  }

  endTrial(): Promise<void> {
    return this.#change(() => this.#deleteTrial());
  }

  async setNetwork(draft: NetworkDraft): Promise<void> {
    await this.network.save(draft);
    await this.#profile.client?.connections.networkSettingsChanged();
  }

  testNetwork({
    id,
    invitation,
    timeoutMs,
    ...settings
  }: Input<'network.test'>): Promise<NetworkReport> {
    const relay =
      invitation === undefined
        ? destinationOf(this.client.self.membership)
        : parseInvitation(invitation).relay;
    return diagnose(relay, this.network.plannerFor(settings), {
      signal: this.#closing.signal,
      timeoutMs,
      onProgress: (report) => this.#options.emit({ type: 'test', id, report }),
    });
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
    await this.#formerRelay.stop();
  }

  get #client(): Client | undefined {
    return this.#profile.client ?? this.#trial?.client;
  }

  get #relay(): EmbeddedRelay | undefined {
    return this.#hosted ?? this.#trial?.relay;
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
    return this.describe();
  }

  /** Changes go one at a time. After each, the team is brought online and front ends are told. */
  #change(work: () => Promise<void>): Promise<void> {
    const done = this.#lastChange.then(async () => {
      const before = JSON.stringify(this.summary);
      this.#closing.signal.throwIfAborted();
      await work();
      if (this.#wantsOnline) {
        await this.#relay?.start();
        await this.#formerRelay.start(this.#profile.client);
        await Promise.all([this.#client?.goOnline(), this.#trial?.wakeEcho()]);
      }
      if (JSON.stringify(this.summary) !== before) this.#options.emit({ type: 'reset' });
    });
    this.#lastChange = Promise.allSettled([done]);
    return done;
  }

  /** The profile is opened again whatever becomes of `work`. */
  async #whileClosed<T>(work: () => Promise<T>): Promise<T> {
    // A damaged profile may fail to write its last changes.
    await Promise.allSettled([this.#profile.close()]);
    await this.#hosted?.close();
    this.#hosted = undefined;
    try {
      return await work();
    } finally {
      this.#profile = await Profile.open(this.#folder, this.#options);
      if (this.#profile.client?.self.membership.localAddress)
        this.#hosted = await EmbeddedRelay.open(
          join(this.#folder, HOSTED_RELAY_FOLDER),
          this.#options,
        );
    }
  }

  async #deleteTrial(): Promise<void> {
    const trial = this.#trial;
    this.#trial = undefined;
    await trial?.delete();
  }
}
