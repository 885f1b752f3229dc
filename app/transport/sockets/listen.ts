import { once } from 'node:events';
import type { Server } from 'node:net';
import { causeOf } from '../../runtime/causes.ts';

const ACCEPT_BACKLOG = 4096;

/** With no `bind`, listens on every address. */
export async function listenOn(
  server: Server,
  port: number,
  bind: string | undefined,
): Promise<void> {
  try {
    await once(server.listen({ port, host: bind, backlog: ACCEPT_BACKLOG }), 'listening');
  } catch (cause) {
    throw new Error(
      `Cannot listen on port ${port}${bind ? ` of ${bind}` : ''}: ${causeOf(cause)}.`,
      { cause },
    );
  }
}
