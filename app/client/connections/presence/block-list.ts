/** From whom our relay is to hide our presence. */
import { MAX_BLOCKED_IDENTITIES } from '../../../protocol/extensions/directory.ts';
import { NO_PRIVACY } from '../../../protocol/presence/privacy.ts';
import { GroupCommit } from '../../../storage/group-commit.ts';
import type { ClientContext } from '../../store/context.ts';
import type { Person } from '../../store/conversation-rows.ts';

export class BlockList {
  privacy = NO_PRIVACY;
  readonly #context: ClientContext;
  readonly #onChange: () => void;
  readonly #loads = new GroupCommit<undefined>(() => this.#load());
  #blocked = new Set<string>();

  constructor(context: ClientContext, onChange: () => void) {
    this.#context = context;
    this.#onChange = onChange;
  }

  load(): Promise<void> {
    return this.#loads.add(undefined);
  }

  /** These people's rows have changed. */
  review(people: Person[]): void {
    const isNews = ({ identityUrl, standing }: Person): boolean =>
      (standing === 'blocked') !== this.#blocked.has(identityUrl);
    if (!this.#loads.isIdle || people.some(isNews))
      this.load().catch(this.#context.reporting('cannot read who is blocked'));
  }

  settled(): Promise<void> {
    return this.#loads.settled();
  }

  /** Only colleagues are named, since nobody else signs in at our relay. Of too many, the latest are. */
  async #load(): Promise<void> {
    const people = await this.#context.database.reader.all<Pick<Person, 'identityUrl' | 'relay'>>(
      `SELECT identity_url AS identityUrl, relay FROM contacts
       WHERE standing = 'blocked' AND NOT is_group ORDER BY decided_at DESC`,
    );
    const colleagues = people.filter(({ relay }) => this.#context.isHome(relay));
    this.#blocked = new Set(people.map(({ identityUrl }) => identityUrl));
    this.privacy = {
      identityUrls: colleagues
        .slice(0, MAX_BLOCKED_IDENTITIES)
        .map(({ identityUrl }) => identityUrl),
      hidesFromVisitors: colleagues.length < people.length,
    };
    this.#onChange();
  }
}
