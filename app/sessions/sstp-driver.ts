/** Runs an SSTP connection over any byte stream: the one place where it meets sockets and clocks. */
import type { Duplex } from 'node:stream';
import { SstpConnection } from '../protocol/sstp/connection.ts';
import type { ConnectionOptions } from '../protocol/sstp/connection.ts';
import type { Closure, SstpEvent } from '../protocol/sstp/events.ts';
import { NO_BYTES } from '../protocol/wire/writer.ts';
import { causeOf } from '../runtime/causes.ts';

/** A handler that returns a promise holds back the next event, and the reading, until it settles. */
export type EventHandler = (event: SstpEvent) => Promise<void> | undefined;

const WRITE_BYTES = 32 * 1024;
/** A peer that leaves this many bytes of answers unread is not listened to until it catches up. */
const MAX_OUTPUT_BACKLOG_BYTES = 64 * 1024;
/** How long a closed connection's last bytes get to leave. */
const LINGER_MS = 2000;

export class SstpDriver {
  readonly connection: SstpConnection;
  readonly closed: Promise<Closure>;
  /** Settles when the connection has closed and its stream is gone too. */
  readonly ended: Promise<unknown>;

  readonly #stream: Duplex;
  readonly #handle: EventHandler;
  #onClosed: (closure: Closure) => void = () => undefined;
  #isHandling = false;
  #isScheduled = false;
  #timer: NodeJS.Timeout | undefined;
  #timerDeadline = Infinity;

  constructor(stream: Duplex, options: ConnectionOptions, handle: EventHandler) {
    this.#stream = stream;
    this.#handle = handle;
    this.connection = new SstpConnection(options, performance.now(), this.#schedule);
    this.closed = new Promise((resolve) => (this.#onClosed = resolve));
    this.ended = Promise.all([
      this.closed,
      stream.closed ? undefined : new Promise((resolve) => stream.once('close', resolve)),
    ]).then(() => clearTimeout(this.#timer));

    const endInput = (cause: string): void => {
      this.connection.endInput(cause);
      this.#schedule();
    };
    stream.on('error', (error) => endInput(causeOf(error)));
    stream.on('end', () => endInput('the connection was closed'));
    stream.on('close', () => endInput('the connection was closed'));
    stream.on('drain', this.#schedule);
    stream.on('data', (bytes: Buffer) => {
      this.connection.receive(bytes, performance.now());
      this.#run();
    });
    if (stream.destroyed) endInput('the connection was closed');
    this.#schedule();
  }

  /** Says how the connection closed. Aborting closes it politely. */
  async runUntil(signal: AbortSignal): Promise<Closure> {
    const leave = (): void => this.connection.close('NoReason');
    signal.addEventListener('abort', leave);
    if (signal.aborted) leave();
    const closure = await this.closed;
    signal.removeEventListener('abort', leave);
    return closure;
  }

  /** Waits a turn of the event loop, so that all that happened in this one shares a write. */
  readonly #schedule = (): void => {
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    setImmediate(() => {
      this.#isScheduled = false;
      this.#run();
    });
  };

  #run(): void {
    try {
      this.#dispatch();
      this.#write();
    } catch (error) {
      this.#fail(error);
    }
    if (this.connection.isClosed) {
      this.#linger();
      return;
    }
    if (this.#mayDispatch) this.#stream.resume();
    else this.#stream.pause();
    if (this.connection.deadline < this.#timerDeadline) this.#watchDeadline();
  }

  get #mayDispatch(): boolean {
    if (this.#isHandling) return false;
    const isOver = this.connection.isClosed || this.#stream.destroyed;
    return isOver || this.connection.outputBacklog < MAX_OUTPUT_BACKLOG_BYTES;
  }

  #dispatch(): void {
    for (let event; this.#mayDispatch && (event = this.connection.nextEvent());) {
      if (event.type === 'closed') this.#onClosed(event.closure);
      const pending = this.#handle(event);
      if (!pending) continue;
      this.#isHandling = true;
      void pending
        .catch((error: unknown) => this.#fail(error))
        .then(() => {
          this.#isHandling = false;
          this.#run();
        });
    }
  }

  #write(): void {
    const wasBacklogged = this.connection.outputBacklog >= MAX_OUTPUT_BACKLOG_BYTES;
    while (this.#stream.writable && (!this.#stream.writableNeedDrain || this.connection.isClosed)) {
      const bytes = this.connection.takeOutput(WRITE_BYTES, performance.now());
      if (bytes.length === 0) return;
      this.#stream.write(bytes);
      if (wasBacklogged) this.#schedule();
    }
  }

  #fail(error: unknown): void {
    this.connection.close('InternalError', { detail: causeOf(error) });
    this.#schedule();
  }

  /** Deadlines mostly move later, so the timer is left to fire early rather than reset each time. */
  #watchDeadline(): void {
    clearTimeout(this.#timer);
    this.#timerDeadline = this.connection.deadline;
    this.#timer = setTimeout(
      () => {
        this.#timerDeadline = Infinity;
        // While we choose not to read, the silence is ours and not the peer's.
        if (this.#isHandling) this.connection.receive(NO_BYTES, performance.now());
        this.connection.handleDeadline(performance.now());
        this.#run();
      },
      Math.max(0, Math.ceil(this.#timerDeadline - performance.now())),
    );
  }

  /** Reading goes on, because unread bytes would turn the close into a reset that loses ours. */
  #linger(): void {
    if (this.#timerDeadline === -Infinity) return;
    this.#timerDeadline = -Infinity;
    clearTimeout(this.#timer);
    if (this.#stream.destroyed) return;
    this.#timer = setTimeout(() => this.#stream.destroy(), LINGER_MS);
    this.#stream.resume().end();
  }
}
