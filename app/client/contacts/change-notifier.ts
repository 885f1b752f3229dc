/** Tells front ends the new value of what has changed, once for any number of changes. */
import type { Contact, Status } from '../../api/model/model.ts';
import { GroupCommit } from '../../storage/group-commit.ts';
import type { ClientContext } from '../store/context.ts';

interface Sources {
  contacts(identityUrls: string[]): Promise<Contact[]>;
  status(): Promise<Status>;
}

export class ChangeNotifier {
  readonly #context: ClientContext;
  readonly #sources: Sources;
  /** Each item is a contact that changed, or nothing for a change of status. */
  readonly #changes = new GroupCommit((changed: (string | undefined)[]) => this.#announce(changed));
  #lastStatus = '';

  constructor(context: ClientContext, sources: Sources) {
    this.#context = context;
    this.#sources = sources;
    context.onCommit(({ conversations }) => {
      for (const { identityUrl, isUnmet } of conversations) if (!isUnmet) this.changed(identityUrl);
      this.changed();
    });
  }

  /** The status is looked at each time. */
  readonly changed = (identityUrl?: string): void => void this.#changes.add(identityUrl);

  settled(): Promise<void> {
    return this.#changes.settled();
  }

  async #announce(changed: (string | undefined)[]): Promise<void> {
    const { emit, log } = this.#context;
    try {
      const identityUrls = changed.filter((url) => url !== undefined);
      const contacts = identityUrls.length > 0 ? await this.#sources.contacts(identityUrls) : [];
      for (const contact of contacts) emit({ type: 'contact', contact });

      const status = await this.#sources.status();
      if (JSON.stringify(status) === this.#lastStatus) return;
      this.#lastStatus = JSON.stringify(status);
      emit({ type: 'status', status });
    } catch (error) {
      log.error(error, 'cannot read the profile');
    }
  }
}
