/**
 * When each command may arrive, and the reason that closes the connection when it comes at another
 * time (MS-GRVSSTP 3.1.5, 3.2.5 and 3.3.5). Reaching the wrong role is always a ProtocolError.
 *
 *   initiator:  idle ──connect()──▶ connecting ──ConnectResponse Ok──▶ established ──▶ closed
 *   acceptor:   listening ──Connect──▶ answering ──accept()──────────▶ established ──▶ closed
 */
import type { ConnectCloseReason } from './codes.ts';
import type { CommandType } from './commands.ts';

export type Role = 'client' | 'relay';
export type Phase = 'idle' | 'connecting' | 'listening' | 'answering' | 'established' | 'closed';

/** The peer broke the protocol, and the connection ends with `reason`. */
export class Violation extends Error {
  readonly reason: ConnectCloseReason;

  constructor(reason: ConnectCloseReason, detail: string) {
    super(detail);
    this.reason = reason;
  }
}

type Rule = readonly [phase: Phase | 'any', receiver: Role | 'any', otherwise: ConnectCloseReason];

// prettier-ignore
const RULES: Record<CommandType, Rule> = {
  Connect:             ['listening',   'any',    'ProtocolError'],
  ConnectResponse:     ['connecting',  'any',    'ProtocolError'],
  ConnectAuthenticate: ['established', 'relay',  'ProtocolError'],
  ConnectClose:        ['any',         'any',    'ProtocolError'],
  Open:                ['established', 'any',    'TooManyUnknownSessionCmds'],
  FanoutOpen:          ['established', 'relay',  'TooManyUnknownSessionCmds'],
  OpenResponse:        ['established', 'any',    'TooManyUnknownSessionCmds'],
  SessionStatus:       ['established', 'any',    'TooManyUnknownSessionCmds'],
  Close:               ['established', 'any',    'TooManyUnknownSessionCmds'],
  Message:             ['established', 'any',    'TooManyUnknownSessionCmds'],
  Data:                ['established', 'any',    'TooManyUnknownSessionCmds'],
  EndMessage:          ['established', 'any',    'TooManyUnknownSessionCmds'],
  Noop:                ['established', 'any',    'ProtocolError'],
  Attach:              ['established', 'relay',  'TooManyUnknownSessionCmds'],
  AttachResponse:      ['established', 'client', 'ProtocolError'],
  AttachAuthenticate:  ['established', 'relay',  'TooManyUnknownSessionCmds'],
  Register:            ['established', 'relay',  'TooManyUnknownSessionCmds'],
  RegisterResponse:    ['established', 'client', 'ProtocolError'],
};

export function checkArrival(type: CommandType, phase: Phase, role: Role): void {
  const [expectedPhase, receiver, otherwise] = RULES[type];
  if (receiver !== 'any' && receiver !== role) {
    throw new Violation('ProtocolError', `${type} was sent to a ${role}`);
  }
  if (expectedPhase !== 'any' && expectedPhase !== phase) {
    throw new Violation(otherwise, `${type} arrived while the connection was ${phase}`);
  }
}
