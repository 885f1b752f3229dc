/**
 * The api over any ordered carrier of JSON texts. Electron's IPC, the web host's WebSocket and the
 * local socket are each such a carrier, and none of them knows a command by name.
 */
import type { Api, Arguments, CommandName, Output } from '../commands/contract.ts';
import type { ApiEvent } from '../model/events.ts';
import { Listeners } from './listeners.ts';

export interface Carrier {
  send(frame: string): void;
  listen(handlers: { frame(frame: string): void; closed(): void }): void;
  close(): void;
}

/** The carrier closed before the answer came. The command may or may not have been carried out. */
export class CarrierClosedError extends Error {
  constructor() {
    super('Furrow has stopped. Start it again.');
  }
}

export type Reply =
  { event: ApiEvent } | { id: number; error: string } | { id: number; output?: unknown };

export const messageOf = (error: unknown): string =>
  error instanceof Error ? error.message : String(error);

/** It checks nothing that it is told, which spares a page the loading of every schema. */
export class RemoteApi implements Api {
  readonly closed: Promise<void>;
  readonly #carrier: Carrier;
  readonly #listeners = new Listeners();
  readonly #pending = new Map<
    number,
    { resolve(output: unknown): void; reject(error: Error): void }
  >();
  readonly subscribe = this.#listeners.subscribe;
  #lastId = 0;
  #isClosed = false;

  constructor(carrier: Carrier) {
    this.#carrier = carrier;
    this.closed = new Promise((resolve) => {
      carrier.listen({
        frame: (frame) => this.#onFrame(frame),
        closed: () => {
          this.#isClosed = true;
          for (const call of this.#pending.values()) call.reject(new CarrierClosedError());
          resolve();
        },
      });
    });
  }

  async call<Name extends CommandName>(
    command: Name,
    ...[input]: Arguments<Name>
  ): Promise<Output<Name>> {
    if (this.#isClosed) throw new CarrierClosedError();
    const id = ++this.#lastId;
    const output = await new Promise((resolve, reject) => {
      this.#pending.set(id, { resolve, reject });
      this.#carrier.send(JSON.stringify({ id, command, input }));
    }).finally(() => this.#pending.delete(id));
    return output as Output<Name>;
  }

  #onFrame(frame: string): void {
    const received = JSON.parse(frame) as Reply;
    if ('event' in received) this.#listeners.emit(received.event);
    else if ('error' in received) this.#pending.get(received.id)?.reject(new Error(received.error));
    else this.#pending.get(received.id)?.resolve(received.output);
  }
}
