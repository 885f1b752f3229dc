/** The attach and register sessions, which carry SSTP Security's tokens (MS-GRVSSTP 3.2.1, 3.3.1). */
import type { CloseReason } from './codes.ts';
import type { SecurityCommand } from './events.ts';
import { Violation } from './rules.ts';
import type { SessionContext } from './session-context.ts';

export class SecuritySessions {
  readonly #context: SessionContext;

  constructor(context: SessionContext) {
    this.#context = context;
  }

  /** An EventId for an Attach, or for a Register that stands alone. */
  open(): number {
    return this.#context.ids.allocate('security');
  }

  send(command: SecurityCommand): void {
    this.#context.send(command);
  }

  close(eventId: number, reasonId: CloseReason): void {
    this.#context.ids.releaseAfterOurClose(eventId);
    this.#context.send({ type: 'Close', sessionId: eventId, reasonId });
  }

  onCommand(command: SecurityCommand): void {
    if (this.#admits(command)) this.#context.emit({ type: 'security', command });
  }

  #admits(command: SecurityCommand): boolean {
    if (command.type === 'ConnectAuthenticate') return true;
    const { ids } = this.#context;
    const { type, eventId } = command;
    if (type === 'Attach') ids.adopt(eventId, 'security');

    const kind = ids.kindOf(eventId);
    if (kind === 'security') return true;
    // Registering identities takes one command and its answer, so that session needs no state.
    if (type === 'Register' && kind === undefined) return true;
    if (ids.wasClosedByUs(eventId, 'security')) return false;

    const isResponse = type === 'AttachResponse' || type === 'RegisterResponse';
    throw new Violation(
      isResponse ? 'ProtocolError' : 'TooManyUnknownSessionCmds',
      `${type} names session ${eventId}, which is not an attach or register session`,
    );
  }
}
