/** Answers commands that come over a carrier, and passes events to it. */
import { z } from 'zod';
import { COMMANDS } from '../commands/contract.ts';
import type { Api, Arguments, CommandName } from '../commands/contract.ts';
import { messageOf } from './carrier.ts';
import type { Carrier, Reply } from './carrier.ts';

const request = z.object({ id: z.int(), command: z.string(), input: z.unknown().optional() });

const isCommand = (name: string): name is CommandName => Object.hasOwn(COMMANDS, name);

function parseRequest(frame: string): z.infer<typeof request> | undefined {
  try {
    return request.safeParse(JSON.parse(frame)).data;
  } catch {
    return undefined;
  }
}

/** A page that had been taken over must not get to read or write the user's files by naming them. */
export function forPage(api: Api): Api {
  const namesPath = (input: unknown): boolean =>
    typeof input === 'object' &&
    input !== null &&
    ('path' in input || ('source' in input && namesPath(input.source)));
  return {
    subscribe: (listener) => api.subscribe(listener),
    call: (name, ...input) =>
      namesPath(input[0])
        ? Promise.reject(new Error('A page may not name a path.'))
        : api.call(name, ...input),
  };
}

export function serveApi(api: Api, carrier: Carrier): void {
  const send = (frame: Reply): void => carrier.send(JSON.stringify(frame));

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

  carrier.listen({
    closed: api.subscribe((happened) => send({ event: happened })),
    frame(frame) {
      const asked = parseRequest(frame);
      if (asked) void answer(asked);
      else carrier.close();
    },
  });
}
