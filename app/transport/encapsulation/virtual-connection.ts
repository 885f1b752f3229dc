/** What the relay keeps of one virtual connection between its HTTP requests. */
import { MalformedError } from '../../protocol/wire/reader.ts';
import { VirtualStream } from '../http/virtual-stream.ts';

const HANDSHAKE_TIMEOUT_MS = 30_000;
/** Groove's clients send something every 45 seconds (MS-GRVHENC 3.2.2.2, 3.4.2.2). */
const IDLE_TIMEOUT_MS = 90_000;

export class VirtualConnection {
  readonly stream = new VirtualStream();
  protected readonly closed = new Promise<undefined>((resolve) =>
    this.stream.once('close', resolve),
  );
  readonly #onEstablished: (stream: VirtualStream) => void;
  readonly #busy = new Set<string>();
  #timer = setTimeout(() => this.stream.destroy(), HANDSHAKE_TIMEOUT_MS);
  #isEstablished = false;

  constructor(onEstablished: (stream: VirtualStream) => void) {
    this.#onEstablished = onEstablished;
    this.stream.once('close', () => clearTimeout(this.#timer));
  }

  protected get isEstablished(): boolean {
    return this.#isEstablished;
  }

  protected establish(): void {
    if (this.stream.destroyed) return;
    this.#isEstablished = true;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.stream.destroy(), IDLE_TIMEOUT_MS);
    this.#onEstablished(this.stream);
  }

  protected heard(): void {
    if (this.#isEstablished && !this.stream.destroyed) this.#timer.refresh();
  }

  /** Runs a request, of which there may be one at a time for each method. Any failure is the end. */
  async serve<T>(method: string, work: () => Promise<T>): Promise<T> {
    try {
      if (this.#busy.has(method)) throw new MalformedError(`a second ${method} is outstanding`);
      this.#busy.add(method);
      this.heard();
      return await work();
    } catch (error) {
      this.stream.destroy();
      throw error;
    } finally {
      this.#busy.delete(method);
    }
  }
}
