/** Answers the api in the process that holds a profile's lock. A profile too damaged to open can only be restored. */
import { messageOf } from '../../api/carriers/carrier.ts';
import type { Api, CommandName, Input, Output } from '../../api/commands/contract.ts';
import { dispatch } from '../../api/commands/dispatch.ts';
import type { Handlers } from '../../api/commands/dispatch.ts';
import { databasePath, Profile } from '../../client/profile.ts';
import type { ProfileOptions } from '../../client/profile.ts';
import { isDamage } from '../../storage/database-files.ts';
import { Backups } from '../backups/backups.ts';
import { handlersOf } from '../handlers/handlers.ts';
import { restoreOver } from '../team/restoring.ts';
import { NOT_JOINED, Team } from '../team/team.ts';
import { Uploads } from '../team/uploads.ts';

export interface OwnerOptions extends ProfileOptions {
  /** Otherwise opening a damaged profile fails. */
  readonly opensDamaged: boolean;
  readonly makesBackups: boolean;
}

export class Owner implements Pick<Api, 'call'> {
  readonly #folder: string;
  readonly #options: OwnerOptions;
  readonly #closing = new AbortController();
  #opened: { team: Team; backups: Backups; handlers: Handlers } | undefined;
  #damage: Error | undefined;
  #wantsOnline = false;
  #rescue: Promise<unknown> = Promise.resolve();

  private constructor(folder: string, options: OwnerOptions) {
    this.#folder = folder;
    this.#options = options;
  }

  static async open(folder: string, options: OwnerOptions): Promise<Owner> {
    const owner = new Owner(folder, options);
    await owner.#open().catch(async (cause: unknown) => {
      // Damage to a row shows only as a value that makes no sense.
      const isDamaged =
        owner.#isOurDamage(cause) || (await Profile.isDamaged(folder).catch(() => false));
      if (!isDamaged) throw cause;
      owner.#damage = new Error(
        isDamage(cause)
          ? messageOf(cause)
          : `Cannot use ${databasePath(folder)}: it is damaged. Restore it from a backup.`,
        { cause },
      );
      if (!options.opensDamaged) throw owner.#damage;
    });
    return owner;
  }

  readonly call: Api['call'] = async (name, ...[input]) => {
    try {
      const output = await this.#answer(name, input);
      if (name === 'connection.start') this.#onOnline();
      if (name === 'backup.restore') this.#setDamage(undefined);
      return output;
    } catch (error) {
      if (this.#isOurDamage(error)) this.#setDamage(error);
      throw error;
    }
  };

  async close(): Promise<void> {
    this.#closing.abort();
    await this.#rescue;
    await this.#opened?.backups.close();
    await this.#opened?.team.close();
  }

  async #open(): Promise<Team> {
    const team = await Team.open(this.#folder, this.#options);
    const backups = new Backups(team, this.#options);
    const handlers = handlersOf(team, { backups, damage: () => this.#damage?.message ?? null });
    this.#opened = { team, backups, handlers };
    return team;
  }

  #answer<Name extends CommandName>(name: Name, input: unknown): Promise<Output<Name>> {
    if (this.#opened) return dispatch(this.#opened.handlers, name, input);
    const uploads = new Uploads(this.#folder);
    const few: Partial<Handlers> = {
      'connection.start': () => undefined,
      'uploads.write': (piece) => uploads.write(piece),
      'uploads.discard': ({ upload }) => uploads.discard(upload),
      'backup.damage': () => this.#damage?.message ?? null,
      'backup.restore': (wish) => this.#restore(wish, uploads),
    };
    if (!(name in few)) throw new Error(this.#damage?.message, { cause: this.#damage });
    return dispatch(few as Handlers, name, input);
  }

  #restore(wish: Input<'backup.restore'>, uploads: Uploads): Promise<Output<'backup.restore'>> {
    const done = this.#rescue.then(async () => {
      if (this.#opened) return this.#opened.team.restore(wish);
      const restoration = await restoreOver(
        {
          folder: this.#folder,
          options: this.#options,
          isDamaged: true,
          isHosting: false,
          signal: this.#closing.signal,
          whileClosed: (install) => install(),
        },
        (await uploads.sourceOf(wish.source)).path,
        wish.passphrase,
      );
      const team = await this.#open();
      if (this.#wantsOnline) await this.call('connection.start');
      this.#options.emit({ type: 'reset' });
      if (!team.summary) throw new Error(NOT_JOINED);
      return { ...team.summary, ...restoration };
    });
    this.#rescue = Promise.allSettled([done]);
    return done;
  }

  #onOnline(): void {
    this.#wantsOnline = true;
    if (this.#options.makesBackups) this.#opened?.backups.followSchedule();
  }

  #isOurDamage(error: unknown): error is Error {
    return isDamage(error) && error.path === databasePath(this.#folder);
  }

  #setDamage(damage: Error | undefined): void {
    if (Boolean(damage) === Boolean(this.#damage)) return;
    this.#damage = damage;
    this.#options.emit({ type: 'backups' });
  }
}
