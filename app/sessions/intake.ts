/** Acknowledges messages once they are stored, and slows their sender while the disk is behind. */
import type { CloseReason } from '../protocol/sstp/codes.ts';
import type { SstpConnection } from '../protocol/sstp/connection.ts';
import type { ReceivedMessage } from '../protocol/sstp/events.ts';
import { weightOf } from '../protocol/sstp/inbound.ts';
import { causeOf } from '../runtime/causes.ts';

const STOP_SENDING_BYTES = 4 * 1024 * 1024;
const STOP_READING_BYTES = 2 * STOP_SENDING_BYTES;

export class Intake {
  readonly #connection: SstpConnection;
  readonly #stoppedSessions = new Set<number>();
  #pendingBytes = 0;

  constructor(connection: SstpConnection) {
    this.#connection = connection;
  }

  /**
   * `storing` gives a reason to refuse the message, or nothing once it is safe. If it fails, the
   * connection closes with the message unacknowledged. Returns a promise when reading must pause.
   */
  admit(
    message: ReceivedMessage,
    storing: Promise<CloseReason | undefined>,
    extraBytes = 0,
  ): Promise<void> | undefined {
    const { inbound } = this.#connection;
    const bytes = weightOf(message) + extraBytes;
    this.#pendingBytes += bytes;
    const settled = storing.then(
      (refusal) => {
        if (refusal) inbound.refuse(message, refusal);
        else inbound.complete(message);
        this.#release(bytes);
      },
      (error: unknown) => this.#connection.close('InternalError', { detail: causeOf(error) }),
    );
    if (this.#pendingBytes > STOP_SENDING_BYTES) {
      this.#stoppedSessions.add(message.sessionId);
      inbound.setAccepting(message.sessionId, false, this);
    }
    return this.#pendingBytes > STOP_READING_BYTES ? settled : undefined;
  }

  #release(bytes: number): void {
    this.#pendingBytes -= bytes;
    if (this.#pendingBytes > STOP_SENDING_BYTES / 2) return;
    for (const sessionId of this.#stoppedSessions)
      this.#connection.inbound.setAccepting(sessionId, true, this);
    this.#stoppedSessions.clear();
  }
}
