import { Violation } from './rules.ts';

export type SessionKind = 'inbound' | 'outbound' | 'security';

const ACCEPTOR_BIT = 0x8000_0000;
const REMEMBERED_CLOSES = 1024;

/** The one space of identifiers that all of a connection's sessions share (MS-GRVSSTP 3.1.4.3.1). */
export class SessionIds {
  readonly #base: number;
  readonly #open = new Map<number, SessionKind>();
  /** The peer may have sent more on these before it saw our Close. */
  readonly #closedByUs = new Map<number, SessionKind>();
  #counter = 0;

  constructor(isInitiator: boolean) {
    this.#base = isInitiator ? 0 : ACCEPTOR_BIT;
  }

  kindOf(id: number): SessionKind | undefined {
    return this.#open.get(id);
  }

  /** Counts upwards, so that a late command can't be taken for a newer session's. */
  allocate(kind: SessionKind): number {
    do this.#counter = (this.#counter + 1) % ACCEPTOR_BIT;
    while (this.#open.has(this.#base + this.#counter));
    const id = this.#base + this.#counter;
    this.#open.set(id, kind);
    return id;
  }

  /** Takes in an identifier that the peer chose. */
  adopt(id: number, kind: SessionKind): void {
    if (this.#open.has(id)) {
      throw new Violation('TooManyUnknownSessionCmds', `session ${id} is already open`);
    }
    this.#closedByUs.delete(id);
    this.#open.set(id, kind);
  }

  release(id: number): void {
    this.#open.delete(id);
  }

  releaseAfterOurClose(id: number): void {
    const kind = this.#open.get(id);
    if (!kind) return;
    this.#open.delete(id);
    this.#closedByUs.set(id, kind);
    if (this.#closedByUs.size <= REMEMBERED_CLOSES) return;
    const [oldest = id] = this.#closedByUs.keys();
    this.#closedByUs.delete(oldest);
  }

  wasClosedByUs(id: number, kind: SessionKind): boolean {
    return this.#closedByUs.get(id) === kind;
  }

  /** A command found no session of its kind. That is a violation, unless it crossed our Close. */
  excuseOrThrow(command: { type: string; sessionId: number }, kind: SessionKind): void {
    const { type, sessionId } = command;
    if (this.wasClosedByUs(sessionId, kind)) return;
    if (this.#open.has(sessionId)) {
      throw new Violation('ProtocolError', `${type} does not belong on session ${sessionId}`);
    }
    throw new Violation('TooManyUnknownSessionCmds', `${type} names unknown session ${sessionId}`);
  }
}
