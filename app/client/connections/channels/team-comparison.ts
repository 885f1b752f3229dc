/** Compares our copy of the team's log with that of our relay, or of a colleague on a direct link. */
import { STATEMENTS_RESOURCE_URL } from '../../../protocol/extensions/resources.ts';
import {
  decodeStatementsMessage,
  encodeStatementsMessage,
} from '../../../protocol/extensions/statements.ts';
import type { StatementsMessage } from '../../../protocol/extensions/statements.ts';
import type { SstpConnection } from '../../../protocol/sstp/connection.ts';
import type { SstpEvent } from '../../../protocol/sstp/events.ts';
import type { Comparison, StatementSet } from '../../../protocol/statements/comparison.ts';
import type { Statement } from '../../../protocol/statements/statement.ts';
import { MalformedError } from '../../../protocol/wire/reader.ts';
import { SignalSender } from '../../../sessions/signal-sender.ts';
import { refusal } from '../../store/context.ts';
import type { ClientContext } from '../../store/context.ts';

export interface TeamLogStore {
  statements(): Promise<StatementSet>;
  credential(): Promise<string | undefined>;
  about(identityUrl: string): Promise<Statement[]>;
  /** The cards that we have of those whose revocations these statements witness. */
  cardsFor(lines: string[]): Promise<string[]>;
  take(lines: string[], credential?: string): Promise<void>;
}

export class TeamComparison {
  /** Resolves once we lack nothing that the relay has, or it has turned out to keep no log, or the connection has ended. */
  readonly done: Promise<void>;
  readonly #context: ClientContext;
  readonly #store: TeamLogStore;
  readonly #sender: SignalSender;
  readonly #isWithRelay: boolean;
  #finish = (): void => undefined;

  constructor(
    connection: SstpConnection,
    context: ClientContext,
    store: TeamLogStore,
    isWithRelay: boolean,
  ) {
    this.#context = context;
    this.#store = store;
    this.#isWithRelay = isWithRelay;
    this.#sender = new SignalSender(connection, STATEMENTS_RESOURCE_URL);
    this.done = new Promise((resolve) => (this.#finish = resolve));
  }

  start(): void {
    this.#store
      .statements()
      .then((set) => this.#compare(set.opening()))
      .catch(this.#fail);
  }

  tell(message: StatementsMessage): void {
    this.#sender.tell(encodeStatementsMessage(message));
  }

  /** Never fails. What cannot be stored now is compared again at the next connection. */
  onMessage(payload: Buffer): Promise<void> {
    return this.#answer(decodeStatementsMessage(payload)).catch(this.#fail);
  }

  onEvent(event: SstpEvent): void {
    if (event.type === 'acknowledged') this.#sender.onAcknowledged(event.sessionId, event.count);
    if (event.type === 'closed') this.#finish();
    if (event.type !== 'sessionClosed' || !this.#sender.owns(event.sessionId)) return;
    this.#sender.onSessionClosed(event.sessionId);
    this.#finish();
  }

  async #answer(message: StatementsMessage | undefined): Promise<void> {
    if (message?.type !== 'compare') return;
    await this.#store.take(message.comparison.statements ?? [], message.credential);
    const answer = (await this.#store.statements()).answer(message.comparison);
    if (answer) await this.#compare(answer);
    else this.#finish();
    if (!answer || !this.#isWithRelay) return;
    for (const card of await this.#store.cardsFor(answer.statements ?? []))
      this.tell({ type: 'card', card });
  }

  async #compare(comparison: Comparison): Promise<void> {
    const isNeeded = !this.#isWithRelay && comparison.statements !== undefined;
    this.tell({
      type: 'compare',
      comparison,
      credential: isNeeded ? await this.#store.credential() : undefined,
    });
  }

  readonly #fail = (error: unknown): void => {
    if (error instanceof MalformedError)
      this.#context.emit(refusal("the team's statements", error.message));
    else this.#context.reporting("cannot follow the team's statements")(error);
    this.#finish();
  };
}
