/** One fanout session that this relay has opened to another. */
import Denque from 'denque';
import type { StatusId } from '../../protocol/sstp/codes.ts';
import type { FanoutEntry } from '../../protocol/sstp/commands.ts';
import type { SstpConnection } from '../../protocol/sstp/connection.ts';
import type { Message } from '../../protocol/sstp/events.ts';

export interface ForwardingListener {
  flowChanged(): void;
  recipientsFailed(status: StatusId, entries: FanoutEntry[]): void;
  /** The other relay, or the whole session with it, is gone. Called at most once. */
  lost(status: StatusId): void;
}

export class ForwardedSession {
  isReady = false;
  readonly listener: ForwardingListener;
  readonly #outcomes = new Denque<(isDelivered: boolean) => void>();
  #session: { connection: SstpConnection; id: number; onEnd: () => void } | undefined;
  #state: 'open' | 'closing' | 'ended' = 'open';

  constructor(listener: ForwardingListener) {
    this.listener = listener;
  }

  /** True once the other relay has acknowledged it. Its statuses reach the listener before that. */
  forward({ header, payload }: Message): Promise<boolean> {
    if (!this.#session || this.#state === 'ended') {
      this.lose('ConnectionClosed');
      return Promise.resolve(false);
    }
    this.#session.connection.outbound.send(this.#session.id, { header, payload });
    return new Promise((resolve) => this.#outcomes.push(resolve));
  }

  /** 3.3.5.9. What has been forwarded is seen to its end first. */
  close(): void {
    if (this.#state === 'open') this.#state = 'closing';
    if (this.#outcomes.isEmpty()) this.#end();
  }

  begin(connection: SstpConnection, open: () => number, onEnd: (id: number) => void): void {
    if (this.#state !== 'open') return;
    const id = open();
    this.#session = { connection, id, onEnd: () => onEnd(id) };
  }

  acknowledged(count: number): void {
    for (let left = count; left > 0; left--) this.#outcomes.shift()?.(true);
    if (this.#state === 'closing') this.close();
  }

  lose(status: StatusId): void {
    if (this.#state === 'ended') return;
    this.#end();
    this.listener.lost(status);
    for (let outcome; (outcome = this.#outcomes.shift());) outcome(false);
  }

  #end(): void {
    this.#state = 'ended';
    this.#session?.connection.outbound.close(this.#session.id, 'EmptySession');
    this.#session?.onEnd();
  }
}
