/** The sessions that the peer opened, and our acknowledgment of their messages. */
import Denque from 'denque';
import { ByteWriter } from '../wire/writer.ts';
import type { Allowance } from './allowance.ts';
import type { CloseReason, OpenResponseId, StatusId } from './codes.ts';
import type { Command } from './commands.ts';
import type { ReceivedMessage, SessionAddress } from './events.ts';
import type { MessageHeader } from './message-header.ts';
import { Violation } from './rules.ts';
import type { SessionContext } from './session-context.ts';

export interface InboundLimits {
  readonly sessions: Allowance;
  readonly messageBytes: number;
  /** Counts a message, by `weightOf`, from its first command until it is completed. */
  readonly heldBytes: Allowance;
}

/** The MessageReceiver of MS-GRVSSTP 3.1.1.3. */
type Receiver =
  | { state: 'waiting' }
  | { state: 'ready' | 'buffering'; header: MessageHeader; payload: ByteWriter };

interface Session {
  readonly id: number;
  readonly address: SessionAddress;
  receiver: Receiver;
  /** Each stops it for a reason of its own. */
  readonly stoppers: Set<unknown>;
  closedBy?: 'us' | 'peer';
}

/** What a message costs in memory besides its bytes, so that empty ones are not free. */
const MESSAGE_OVERHEAD_BYTES = 1024;

export function weightOf({
  header,
  payload,
}: {
  header: MessageHeader;
  payload: { length: number };
}): number {
  const headerBytes = (header.userRef?.length ?? 0) + (header.fragment?.id.length ?? 0);
  return MESSAGE_OVERHEAD_BYTES + headerBytes + payload.length;
}

const WAITING: Receiver = { state: 'waiting' };

export class InboundSessions {
  readonly #context: SessionContext;
  readonly #limits: InboundLimits;
  readonly #sessions = new Map<number, Session>();
  readonly #processing = new Map<ReceivedMessage, Session>();
  /** The InboundMessageList from its oldest unfinished entry on, in EndMessage order. */
  readonly #arrivals = new Denque<ReceivedMessage | 'dropped'>();
  #acknowledgmentsDue = 0;

  constructor(context: SessionContext, limits: InboundLimits) {
    this.#context = context;
    this.#limits = limits;
  }

  get isMidMessage(): boolean {
    return [...this.#sessions.values()].some(({ receiver }) => receiver.state !== 'waiting');
  }

  accept(sessionId: number, { paused = false } = {}): void {
    const session = this.#sessions.get(sessionId);
    if (!session) return;
    if (paused) session.stoppers.add(undefined);
    this.#respond(sessionId, paused ? 'OkStopSending' : 'Ok');
  }

  reject(sessionId: number, responseId: OpenResponseId): void {
    if (this.#sessions.delete(sessionId)) this.#limits.sessions.release(1);
    this.#context.ids.release(sessionId);
    this.#respond(sessionId, responseId);
  }

  /** Flow control (3.1.4.5). Messages already on their way still arrive (4.4.1). */
  setAccepting(sessionId: number, accepting: boolean, stopper?: object): void {
    const stoppers = this.#sessions.get(sessionId)?.stoppers;
    if (!stoppers) return;
    const wasAccepting = stoppers.size === 0;
    if (accepting) stoppers.delete(stopper);
    else stoppers.add(stopper);
    if (wasAccepting !== (stoppers.size === 0))
      this.#respond(sessionId, accepting ? 'StartSending' : 'StopSending');
  }

  /** The message is safe with us: acknowledge it as soon as all before it are. */
  complete(message: ReceivedMessage): void {
    if (!this.#processing.delete(message)) return;
    this.#limits.heldBytes.release(weightOf(message));
    this.#countFinished();
  }

  /**
   * The message was not taken. SSTP can't leave one out of the count, so its session is closed
   * first, which tells the sender that later acknowledgments don't vouch for it.
   */
  refuse(message: ReceivedMessage, reason: CloseReason): void {
    const session = this.#processing.get(message);
    if (session?.closedBy === 'peer') {
      this.#context.close('InternalError', `a message on a closed session was refused: ${reason}`);
      return;
    }
    if (session && !session.closedBy) this.#close(session, reason);
    this.complete(message);
  }

  /** Tells a fanout session's sender that a recipient, or a whole relay, has left it. What was stored before is acknowledged first. */
  reportFailure(
    sessionId: number,
    statusId: StatusId,
    { identityUrl, deviceUrl }: Omit<SessionAddress, 'resourceUrl'>,
  ): void {
    if (!this.#sessions.has(sessionId)) return;
    this.#acknowledgeNow();
    this.#context.send({
      type: 'SessionStatus',
      sessionId,
      statusId,
      deviceUrl,
      identityUrl,
      indexes: [],
    });
  }

  close(sessionId: number, reason: CloseReason): void {
    const session = this.#sessions.get(sessionId);
    if (session) this.#close(session, reason);
  }

  /** The value for a MessageCount field (3.1.4.2.1). */
  takeAcknowledgments(): number {
    const count = this.#acknowledgmentsDue;
    this.#acknowledgmentsDue = 0;
    return count;
  }

  onOpen(command: Command<'Open' | 'FanoutOpen'>): void {
    const { sessionId, resourceUrl } = command;
    this.#context.ids.adopt(sessionId, 'inbound');
    if (!this.#limits.sessions.take(1)) {
      this.reject(sessionId, 'Unknown');
      return;
    }
    const { identityUrl = '', deviceUrl = '' } = command.type === 'Open' ? command : {};
    const address = { resourceUrl, identityUrl, deviceUrl };
    this.#sessions.set(sessionId, {
      id: sessionId,
      address,
      receiver: WAITING,
      stoppers: new Set(),
    });
    this.#context.emit(
      command.type === 'Open'
        ? { type: 'sessionRequested', sessionId, address }
        : { type: 'fanoutRequested', sessionId, resourceUrl, entries: command.entries },
    );
  }

  onMessage(command: Command<'Message'>): void {
    const session = this.#sessionOf(command);
    if (!session) return;
    if (session.receiver.state !== 'waiting') throw outOfOrder(command);
    const receiver = { state: 'ready', header: command.header, payload: new ByteWriter() } as const;
    if (this.#limits.heldBytes.take(weightOf(receiver))) session.receiver = receiver;
    else this.#close(session, 'QuotaWouldBeExceeded');
  }

  onData(command: Command<'Data'>): void {
    const session = this.#sessionOf(command);
    if (!session) return;
    const { receiver } = session;
    if (receiver.state === 'waiting') throw outOfOrder(command);
    const { length } = command.data;
    const fits = receiver.payload.length + length <= this.#limits.messageBytes;
    if (!fits || !this.#limits.heldBytes.take(length)) {
      this.#close(session, 'QuotaWouldBeExceeded');
      return;
    }
    receiver.state = 'buffering';
    receiver.payload.bytes(command.data);
  }

  onEndMessage(command: Command<'EndMessage'>): void {
    const session = this.#sessionOf(command);
    if (!session) {
      // The sender counts this message although we dropped it, so we must too.
      this.#arrivals.push('dropped');
      this.#countFinished();
      return;
    }
    const { receiver, address, id } = session;
    if (receiver.state !== 'buffering') throw outOfOrder(command);
    const message: ReceivedMessage = {
      type: 'message',
      sessionId: id,
      address,
      header: receiver.header,
      payload: receiver.payload.take(),
    };
    session.receiver = WAITING;
    this.#processing.set(message, session);
    this.#arrivals.push(message);
    this.#context.emit(message);
  }

  onClose(sessionId: number): void {
    const session = this.#sessions.get(sessionId);
    if (session) this.#remove(session, 'peer');
  }

  #acknowledgeNow(): void {
    const messageCount = this.takeAcknowledgments();
    if (messageCount > 0) this.#context.send({ type: 'Noop', messageCount });
  }

  #close(session: Session, reasonId: CloseReason): void {
    this.#acknowledgeNow();
    this.#context.send({ type: 'Close', sessionId: session.id, reasonId });
    this.#context.ids.releaseAfterOurClose(session.id);
    this.#remove(session, 'us');
    this.#context.emit({ type: 'sessionClosed', sessionId: session.id, reason: reasonId });
  }

  #remove(session: Session, by: 'us' | 'peer'): void {
    if (session.receiver.state !== 'waiting') {
      this.#limits.heldBytes.release(weightOf(session.receiver));
    }
    session.receiver = WAITING;
    session.closedBy = by;
    this.#sessions.delete(session.id);
    this.#limits.sessions.release(1);
  }

  #countFinished(): void {
    for (let next; (next = this.#arrivals.peekFront()); this.#arrivals.shift()) {
      if (next !== 'dropped' && this.#processing.has(next)) break;
      this.#acknowledgmentsDue += 1;
    }
    if (this.#acknowledgmentsDue > 0) this.#context.wake();
  }

  #sessionOf(command: Command<'Message' | 'Data' | 'EndMessage'>): Session | undefined {
    const session = this.#sessions.get(command.sessionId);
    if (!session) this.#context.ids.excuseOrThrow(command, 'inbound');
    return session;
  }

  #respond(sessionId: number, responseId: OpenResponseId): void {
    this.#context.send({ type: 'OpenResponse', sessionId, responseId });
  }
}

function outOfOrder({ type, sessionId }: Command<'Message' | 'Data' | 'EndMessage'>): Violation {
  return new Violation('ProtocolError', `${type} is out of order on session ${sessionId}`);
}
