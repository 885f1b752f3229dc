/** The sessions that we opened: their flow control, their turns on the wire, and their acknowledgments. */
import Denque from 'denque';
import { isSameUrl } from '../addressing/urls.ts';
import type { CloseReason, OpenResponseId } from './codes.ts';
import { MAX_DATA_BYTES } from './commands.ts';
import type { Command, FanoutEntry } from './commands.ts';
import type { Message, SessionAddress } from './events.ts';
import type { Ramp } from './ramp.ts';
import { Violation } from './rules.ts';
import type { SessionContext } from './session-context.ts';

type State = 'opening' | 'suspended' | 'ready' | 'blocked';

/** What an OpenResponse does in each state (MS-GRVSSTP 3.1.5.7). Any other is a ProtocolError. */
const TRANSITIONS: Record<State, Partial<Record<OpenResponseId, State | 'removed'>>> = {
  opening: {
    Ok: 'ready',
    OkStopSending: 'suspended',
    NoResource: 'removed',
    Unknown: 'removed',
    NoFanoutEntries: 'removed',
    FanoutNotSupported: 'removed',
  },
  suspended: { StartSending: 'ready' },
  ready: { StartSending: 'ready', StopSending: 'blocked' },
  blocked: { StartSending: 'ready', StopSending: 'blocked' },
};

/** Messages on sessions that the peer has closed, which it must still count and may be slow to. */
const MAX_ABANDONED = 100_000;

interface Session {
  readonly id: number;
  readonly queue: Denque<Message>;
  /** The OutboundFanoutAddressingList, of a fanout session. */
  readonly entries: FanoutEntry[] | undefined;
  state: State;
  /** How much of the queue's first message is on the wire, once it has begun. */
  sentBytes: number | undefined;
  hasTurn: boolean;
  unacknowledged: number;
  /** The receiver counts what it dropped after closing, so such acknowledgments mean nothing. */
  closedByPeer: boolean;
}

export class OutboundSessions {
  readonly #context: SessionContext;
  readonly #sessions = new Map<number, Session>();
  readonly #turns = new Denque<Session>();
  /** The OutboundMessageList: one entry a message, in EndMessage order. */
  readonly #unacknowledged = new Denque<Session>();

  /** The sessions, open or not, that have entries in that list. */
  readonly #owed = new Map<number, Session>();
  #abandoned = 0;
  #ramp: Ramp | undefined;

  constructor(context: SessionContext) {
    this.#context = context;
  }

  /** How large a message can be without holding up the others. */
  get windowBytes(): number {
    return this.#ramp?.windowBytes ?? Infinity;
  }

  /** Whether a message has begun and is not acknowledged yet. */
  get isMidMessage(): boolean {
    const sessions = [...this.#sessions.values()];
    return this.#owed.size > 0 || sessions.some(({ sentBytes }) => sentBytes !== undefined);
  }

  get deadline(): number {
    return this.#ramp?.deadline ?? Infinity;
  }

  /** Before any message has been sent. */
  useRamp(ramp: Ramp): void {
    this.#ramp = ramp;
  }

  handleDeadline(now: number): void {
    if (!this.#ramp?.handleDeadline(now)) return;
    this.#retryRamp();
    this.#context.wake();
  }

  open(address: SessionAddress): number {
    const sessionId = this.#add(undefined);
    this.#context.send({ type: 'Open', sessionId, ...address });
    return sessionId;
  }

  /** 3.1.4.3.3 */
  openFanout(resourceUrl: string, entries: FanoutEntry[]): number {
    const sessionId = this.#add(entries);
    this.#context.send({ type: 'FanoutOpen', sessionId, resourceUrl, entries });
    return sessionId;
  }

  /** Queues a message until the session is ready. The caller bounds how many are unacknowledged. */
  send(sessionId: number, message: Message): void {
    const session = this.#sessions.get(sessionId);
    if (!session) return;
    session.queue.push(message);
    this.#schedule(session);
    this.#context.wake();
  }

  /** Drops what has not been sent. What has been sent is still acknowledged. */
  close(sessionId: number, reasonId: CloseReason): void {
    if (!this.#remove(sessionId)) return;
    this.#context.ids.releaseAfterOurClose(sessionId);
    this.#context.send({ type: 'Close', sessionId, reasonId });
  }

  /**
   * Gives the next session its turn, which is one Data command. So a short message waits for at
   * most 2 KiB of each other session. Returns false when no session has anything to send.
   */
  takeTurn(write: (command: Command) => void, takeAcknowledgments: () => number): boolean {
    const session = this.#turns.shift();
    if (!session) return false;
    session.hasTurn = false;
    const message = nextMessage(session);
    if (!message) return true;

    const { id: sessionId } = session;
    const { payload } = message;
    if (session.sentBytes === undefined) {
      if (this.#ramp && !this.#ramp.begin(message, () => this.#waiting())) return true;
      const header = this.#ramp
        ? { ...message.header, acknowledgeImmediately: true }
        : message.header;
      write({ type: 'Message', sessionId, messageCount: takeAcknowledgments(), header });
    }
    const start = session.sentBytes ?? 0;
    session.sentBytes = start + MAX_DATA_BYTES;
    write({ type: 'Data', sessionId, data: payload.subarray(start, session.sentBytes) });
    if (session.sentBytes >= payload.length) {
      write({ type: 'EndMessage', sessionId });
      session.queue.shift();
      this.#ramp?.end(message);
      session.sentBytes = undefined;
      session.unacknowledged += 1;
      this.#unacknowledged.push(session);
      this.#owed.set(sessionId, session);
    }
    this.#schedule(session);
    return true;
  }

  onOpenResponse(command: Command<'OpenResponse'>): void {
    const { sessionId, responseId } = command;
    const session = this.#sessions.get(sessionId);
    if (!session) {
      this.#context.ids.excuseOrThrow(command, 'outbound');
      return;
    }
    const next = TRANSITIONS[session.state][responseId];
    if (!next) {
      throw new Violation(
        'ProtocolError',
        `${responseId} answered a session that is ${session.state}`,
      );
    }
    if (next === 'removed') {
      this.#remove(sessionId);
      this.#context.ids.release(sessionId);
      this.#context.emit({ type: 'sessionClosed', sessionId, reason: responseId });
      return;
    }
    session.state = next;
    if (session.entries)
      this.#context.emit({ type: 'fanoutFlow', sessionId, isReady: next === 'ready' });
    this.#schedule(session);
    this.#retryRamp();
    this.#context.wake();
  }

  /** 3.1.5.8 */
  onSessionStatus(command: Command<'SessionStatus'>): void {
    const { sessionId, statusId: status } = command;
    const listed = this.#sessions.get(sessionId)?.entries;
    if (!listed) this.#context.ids.excuseOrThrow(command, 'outbound');
    else
      this.#context.emit({
        type: 'recipientsFailed',
        sessionId,
        status,
        entries: meantBy(command, listed),
      });
  }

  /** Also for a session that we have closed ourselves, since the two Closes can cross. */
  onClose(sessionId: number): void {
    this.#remove(sessionId);
    const session = this.#owed.get(sessionId);
    if (!session || session.closedByPeer) return;
    session.closedByPeer = true;
    this.#abandoned += session.unacknowledged;
    if (this.#abandoned > MAX_ABANDONED) {
      throw new Violation('ProtocolError', 'the messages of closed sessions are never counted');
    }
  }

  /** A MessageCount field arrived (3.1.5.19). */
  onAcknowledgments(total: number): void {
    if (total === 0) return;
    if (total > this.#unacknowledged.length) {
      throw new Violation('ProtocolError', 'more messages were acknowledged than sent');
    }
    this.#ramp?.acknowledge(total);
    this.#retryRamp();
    for (let left = total, session; left > 0 && (session = this.#unacknowledged.peekFront());) {
      let count = 0;
      for (; count < left && this.#unacknowledged.peekFront() === session; count += 1) {
        this.#unacknowledged.shift();
      }
      left -= count;
      session.unacknowledged -= count;
      if (session.unacknowledged === 0) this.#owed.delete(session.id);
      if (session.closedByPeer) this.#abandoned -= count;
      else this.#context.emit({ type: 'acknowledged', sessionId: session.id, count });
    }
  }

  #add(entries: FanoutEntry[] | undefined): number {
    const id = this.#context.ids.allocate('outbound');
    this.#sessions.set(id, {
      id,
      queue: new Denque(),
      entries,
      state: 'opening',
      sentBytes: undefined,
      hasTurn: false,
      unacknowledged: 0,
      closedByPeer: false,
    });
    return id;
  }

  #schedule(session: Session): void {
    if (session.hasTurn || !nextMessage(session)) return;
    session.hasTurn = true;
    this.#turns.push(session);
  }

  #remove(sessionId: number): boolean {
    const session = this.#sessions.get(sessionId);
    if (!session) return false;
    const message = session.queue.peekFront();
    if (message && session.sentBytes !== undefined) this.#ramp?.abandon(message);
    session.queue.clear();
    this.#sessions.delete(sessionId);
    this.#retryRamp();
    return true;
  }

  /** The next message of each session that the peer has not stopped. */
  #waiting(): Message[] {
    return [...this.#sessions.values()].flatMap(({ state, queue }) =>
      state === 'opening' || state === 'ready' ? (queue.peekFront() ?? []) : [],
    );
  }

  /** A session that the ramp has turned away gets no other turn until this. */
  #retryRamp(): void {
    if (!this.#ramp) return;
    if (this.#ramp.isOver) this.#ramp = undefined;
    for (const session of this.#sessions.values()) this.#schedule(session);
  }
}

/** A message that has begun is finished even after StopSending. */
function nextMessage(session: Session): Message | undefined {
  const maySend = session.state === 'ready' || session.sentBytes !== undefined;
  return maySend ? session.queue.peekFront() : undefined;
}

/** A SessionStatus names its entries by index, by their relay, or by identity and device (2.2.8.1). */
function meantBy(
  { indexes, identityUrl, deviceUrl }: Command<'SessionStatus'>,
  entries: FanoutEntry[],
): FanoutEntry[] {
  if (indexes.some((index) => index >= entries.length))
    throw new Violation('ProtocolError', 'SessionStatus names an entry that the session lacks');
  if (indexes.length > 0) return indexes.flatMap((index) => entries[index] ?? []);
  if (identityUrl === '') return entries.filter(({ relayUrl }) => isSameUrl(relayUrl, deviceUrl));
  return entries.filter(
    (entry) =>
      entry.identityUrl === identityUrl && (deviceUrl === '' || entry.deviceUrl === deviceUrl),
  );
}
