/** What an SSTP connection tells its owner. */
import type {
  CloseReason,
  ConnectCloseReason,
  ConnectRefusal,
  OpenResponseId,
  StatusId,
} from './codes.ts';
import type { Command, FanoutEntry } from './commands.ts';
import type { MessageHeader } from './message-header.ts';

/** Where a session's messages go. With no device, the session is identity-targeted. */
export interface SessionAddress {
  readonly resourceUrl: string;
  readonly identityUrl: string;
  readonly deviceUrl: string;
}

export interface Message {
  readonly header: MessageHeader;
  readonly payload: Buffer;
}

/** The owner must pass it to `inbound.complete` or `inbound.refuse`: later ones wait behind it. */
export interface ReceivedMessage extends Message {
  readonly type: 'message';
  readonly sessionId: number;
  readonly address: SessionAddress;
}

export type SecurityCommand = Command<
  | 'ConnectAuthenticate'
  | 'Attach'
  | 'AttachResponse'
  | 'AttachAuthenticate'
  | 'Register'
  | 'RegisterResponse'
>;

export type SessionEnd = CloseReason | OpenResponseId;

export interface Closure {
  readonly by: 'us' | 'peer' | 'transport';
  readonly reason: ConnectCloseReason | ConnectRefusal;
  /** The cause in words, where more is known than the reason. */
  readonly detail?: string;
  /** How long the peer asks us to stay away (TryLater, WillUpgrade and Resting). */
  readonly retrySeconds?: number;
}

export type SstpEvent =
  /** Answer with `accept` or `refuse` before asking for the next event. */
  | { type: 'connectRequested'; command: Command<'Connect'> }
  | { type: 'established'; command: Command<'ConnectResponse'> }
  | { type: 'security'; command: SecurityCommand }
  /** Answer these two with `inbound.accept` or `inbound.reject` before asking for the next event. */
  | { type: 'sessionRequested'; sessionId: number; address: SessionAddress }
  | { type: 'fanoutRequested'; sessionId: number; resourceUrl: string; entries: FanoutEntry[] }
  /** What was sent on the session and not yet acknowledged was not delivered. */
  | { type: 'sessionClosed'; sessionId: number; reason: SessionEnd }
  | ReceivedMessage
  /** The oldest `count` unacknowledged messages of this session were delivered. */
  | { type: 'acknowledged'; sessionId: number; count: number }
  /** These entries have left a fanout session of ours. No later acknowledgment vouches for them. */
  | { type: 'recipientsFailed'; sessionId: number; status: StatusId; entries: FanoutEntry[] }
  /** A fanout session of ours was told to start or to stop sending. */
  | { type: 'fanoutFlow'; sessionId: number; isReady: boolean }
  /** Always the last event. */
  | { type: 'closed'; closure: Closure };

/** One of the parts that share a connection. Each hears of all sessions, and passes over those of others. */
export interface SessionOwner {
  onAcknowledged(sessionId: number, count: number): void;
  onSessionClosed(sessionId: number, reason: SessionEnd): void;
}
