/**
 * The api over any ordered channel of JSON texts. Electron's IPC, the web host's WebSocket and the
 * local socket are each such a channel, and none of them knows a command by name.
 */
import { z } from 'zod';
import { COMMANDS, event } from './contract.ts';
import type { Api, Arguments, CommandName, Output } from './contract.ts';
import { Listeners } from './dispatch.ts';

export interface Channel {
  send(frame: string): void;
  listen(handlers: { frame(frame: string): void; closed(): void }): void;
  close(): void;
}

/** The channel closed before the answer came. The command may or may not have been carried out. */
export class ChannelClosedError extends Error {
  constructor() {
    super('Furrow has stopped. Start it again.');
  }
}

const request = z.object({ id: z.int(), command: z.string(), input: z.unknown().optional() });

const reply = z.union([
  z.object({ event }),
  z.object({ id: z.int(), error: z.string() }),
  z.object({ id: z.int(), output: z.unknown().optional() }),
]);

const isCommand = (name: string): name is CommandName => Object.hasOwn(COMMANDS, name);

export const messageOf = (error: unknown): string =>
  error instanceof Error ? error.message : String(error);

function parse<T>(schema: z.ZodType<T>, frame: string): T | undefined {
  try {
    return schema.safeParse(JSON.parse(frame)).data;
  } catch {
    return undefined;
  }
}

export function serveApi(api: Api, channel: Channel): void {
  const send = (frame: z.infer<typeof reply>): void => channel.send(JSON.stringify(frame));

  async function answer({ id, command, input }: z.infer<typeof request>): Promise<void> {
    try {
      if (!isCommand(command)) {
        throw new Error(
          `The Furrow that has this profile open doesn't know "${command}". Restart it.`,
        );
      }
      send({ id, output: await api.call(command, ...([input] as Arguments<CommandName>)) });
    } catch (error) {
      send({ id, error: messageOf(error) });
    }
  }

  channel.listen({
    closed: api.subscribe((happened) => send({ event: happened })),
    frame(frame) {
      const asked = parse(request, frame);
      if (asked) void answer(asked);
      else channel.close();
    },
  });
}

export class RemoteApi implements Api {
  readonly closed: Promise<void>;
  readonly #channel: Channel;
  readonly #listeners = new Listeners();
  readonly #pending = new Map<
    number,
    { resolve(output: unknown): void; reject(error: Error): void }
  >();
  readonly subscribe = this.#listeners.subscribe;
  #lastId = 0;
  #isClosed = false;

  constructor(channel: Channel) {
    this.#channel = channel;
    this.closed = new Promise((resolve) => {
      channel.listen({
        frame: (frame) => this.#onFrame(frame),
        closed: () => {
          this.#isClosed = true;
          for (const call of this.#pending.values()) call.reject(new ChannelClosedError());
          resolve();
        },
      });
    });
  }

  async call<Name extends CommandName>(
    command: Name,
    ...[input]: Arguments<Name>
  ): Promise<Output<Name>> {
    if (this.#isClosed) throw new ChannelClosedError();
    const id = ++this.#lastId;
    const output = await new Promise((resolve, reject) => {
      this.#pending.set(id, { resolve, reject });
      this.#channel.send(JSON.stringify({ id, command, input }));
    }).finally(() => this.#pending.delete(id));
    return COMMANDS[command].output.parse(output) as Output<Name>;
  }

  /** An event of a kind that this version doesn't know is passed over. */
  #onFrame(frame: string): void {
    const received = parse(reply, frame);
    if (!received) return;
    if ('event' in received) this.#listeners.emit(received.event);
    else if ('error' in received) this.#pending.get(received.id)?.reject(new Error(received.error));
    else this.#pending.get(received.id)?.resolve(received.output);
  }
}
