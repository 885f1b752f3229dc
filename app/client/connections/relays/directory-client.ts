/** Lists our card in the team directory, and follows the directory, on one connection. */
import { EventEmitter, once } from 'node:events';
import {
  decodeDirectoryMessage,
  DIRECTORY_ADDRESS,
  encodeDirectoryMessage,
} from '../../../protocol/extensions/directory.ts';
import type { DirectoryMessage } from '../../../protocol/extensions/directory.ts';
import type { SstpConnection } from '../../../protocol/sstp/connection.ts';
import type { ReceivedMessage } from '../../../protocol/sstp/events.ts';
import { causeOf } from '../../../runtime/causes.ts';

/** The longest that messages wait for the directory's next page, which says who their senders are. */
const PATIENCE_MS = 3000;
const GROUPS_PATIENCE_MS = 10_000;

export type Listing = Omit<DirectoryMessage<'card'>, 'type'>;

export interface DirectoryStore {
  position(): Promise<number>;
  take(page: DirectoryMessage<'page'>): Promise<void>;
}

export class DirectoryClient {
  readonly #connection: SstpConnection;
  readonly #store: DirectoryStore;
  #sessionId: number | undefined;
  #catchingUp: { done: Promise<void>; timer: NodeJS.Timeout; finish(): void } | undefined;
  #storing: Promise<void> = Promise.resolve();
  /** Those who wait for a `drain` to come back, by its id. */
  readonly #draining = new Map<number, (isDrained: boolean) => void>();
  #lastDrainId = 0;
  #offered = '[]';
  readonly #answers = new EventEmitter<{ groups: [DirectoryMessage<'groups'>] }>();

  constructor(connection: SstpConnection, store: DirectoryStore) {
    this.#connection = connection;
    this.#store = store;
    // The relay starts to deliver before we know that we have authenticated.
    this.#fallBehind();
  }

  /** Is there until all that the relay has told of is stored, so that a colleague isn't taken for a stranger. */
  get catchingUp(): Promise<void> | undefined {
    return this.#catchingUp?.done;
  }

  /** The connection must be authenticated. */
  start(listing: Listing): void {
    this.#fallBehind();
    this.#sessionId = this.#connection.outbound.open(DIRECTORY_ADDRESS);
    this.list(listing);
    this.#storing = this.#store
      .position()
      .then((after) => this.#send({ type: 'ask', after, waits: false }), this.#fail);
  }

  list(listing: Listing): void {
    this.#send({ type: 'card', ...listing });
  }

  offerGroups(groups: DirectoryMessage<'offerGroups'>['groups']): void {
    if (JSON.stringify(groups) !== this.#offered) this.#send({ type: 'offerGroups', groups });
    this.#offered = JSON.stringify(groups);
  }

  async openGroups(): Promise<DirectoryMessage<'groups'>['groups']> {
    this.#send({ type: 'askGroups' });
    try {
      const signal = AbortSignal.timeout(GROUPS_PATIENCE_MS);
      const [answer] = (await once(this.#answers, 'groups', { signal })) as [
        DirectoryMessage<'groups'>,
      ];
      return answer.groups;
    } catch (cause) {
      throw new Error(
        'The relay did not list the open groups. If it runs Furrow 0.1, ask for it to be updated.',
        { cause },
      );
    }
  }

  /** True once all that waits for us at the relay now is on our disk. False if the connection ends first. */
  drained(): Promise<boolean> {
    if (this.#sessionId === undefined) return Promise.resolve(false);
    const id = ++this.#lastDrainId;
    this.#send({ type: 'drain', id });
    return new Promise((resolve) => this.#draining.set(id, resolve));
  }

  onMessage(received: ReceivedMessage): void {
    const page = decodeDirectoryMessage(received.payload);
    this.#connection.inbound.complete(received);
    if (page?.type === 'drain') this.#endDrains(page.id, true);
    if (page?.type === 'groups') this.#answers.emit('groups', page);
    if (page?.type !== 'page') return;
    this.#fallBehind();
    this.#storing = this.#store.take(page).then(() => {
      this.#send({ type: 'ask', after: page.upTo, waits: page.isLast });
      if (page.isLast) this.#catchingUp?.finish();
    }, this.#fail);
  }

  /** A relay that keeps no directory refuses the session. */
  onSessionClosed(sessionId: number): void {
    if (sessionId === this.#sessionId) void this.end();
  }

  end(): Promise<void> {
    this.#sessionId = undefined;
    this.#endDrains(Infinity, false);
    this.#catchingUp?.finish();
    return this.#storing;
  }

  #endDrains(upTo: number, isDrained: boolean): void {
    for (const [id, resolve] of this.#draining) {
      if (id > upTo) return;
      this.#draining.delete(id);
      resolve(isDrained);
    }
  }

  #fallBehind(): void {
    this.#catchingUp?.timer.refresh();
    if (this.#catchingUp) return;
    let resolve = (): void => undefined;
    const done = new Promise<void>((given) => (resolve = given));
    const finish = (): void => {
      clearTimeout(timer);
      this.#catchingUp = undefined;
      resolve();
    };
    const timer = setTimeout(finish, PATIENCE_MS);
    this.#catchingUp = { done, timer, finish };
  }

  #send(message: DirectoryMessage): void {
    if (this.#sessionId !== undefined)
      this.#connection.outbound.send(this.#sessionId, encodeDirectoryMessage(message));
  }

  readonly #fail = (error: unknown): void => {
    this.#connection.close('InternalError', { detail: causeOf(error) });
  };
}
