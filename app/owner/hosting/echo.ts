/** The trial's contact: a whole second client, which sends back what it receives. */
import type { Logger } from 'pino';
import { MAX_BATCH } from '../../api/model/rules.ts';
import { Profile } from '../../client/profile.ts';
import { GroupCommit } from '../../storage/group-commit.ts';

export const ECHO_NAME = 'Echo';
export const ECHO_GREETING =
  'Hello! I am a second Furrow on this computer. What you write is sealed, goes through a relay, and comes back from me.';

export class Echo {
  readonly profile: Profile;
  readonly #log: Logger;
  readonly #rounds = new GroupCommit<undefined>(() => this.#answer());

  private constructor(profile: Profile, log: Logger) {
    this.profile = profile;
    this.#log = log;
  }

  static async open(folder: string, log: Logger): Promise<Echo> {
    const profile = await Profile.open(folder, {
      log,
      emit(event) {
        if (event.type === 'messages' || event.type === 'status') void echo.#rounds.add(undefined);
      },
    });
    const echo: Echo = new Echo(profile, log);
    return echo;
  }

  async close(): Promise<void> {
    await this.profile.client?.stop();
    await this.#rounds.settled();
    await this.profile.close();
  }

  /** An answer has the id of its question, so answering twice after a crash sends nothing new. */
  async #answer(): Promise<void> {
    if (!this.profile.client) return;
    const { history, outbox } = this.profile.client;
    try {
      const { position: after } = await history.bookmark();
      for (const { id, text, conversation, position } of await history.incoming({
        after,
        limit: MAX_BATCH,
      })) {
        await outbox.send({ conversation, messages: [{ id, text }] });
        await history.setBookmark(position);
      }
    } catch (error) {
      this.#log.error(error, 'Echo cannot answer');
    }
  }
}
