/** Why one route to the relay failed, in words for a person and their IT department. */
import { causeOf } from '../../runtime/causes.ts';

export type Step =
  | 'reaching the proxy'
  | 'signing in to the proxy'
  | 'asking the proxy for a tunnel'
  | 'reaching the relay'
  | 'starting the HTTP connection'
  | 'starting HTTPS'
  | 'asking at the relay’s web address'
  | 'checking the relay’s certificate'
  | 'greeting the relay';

/** The causes that more than a message depends on. */
export type Trouble = 'password' | 'buffers';

export class RouteError extends Error {
  readonly step: Step;
  readonly trouble: Trouble | undefined;

  constructor(step: Step, message: string, trouble?: Trouble) {
    super(message);
    this.step = step;
    this.trouble = trouble;
  }
}

/** Runs one step of a route, so that whatever goes wrong in it is known by that step. */
export async function during<T>(
  step: Step,
  signal: AbortSignal,
  work: () => Promise<T>,
): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (error instanceof RouteError) throw error;
    throw new RouteError(step, signal.aborted ? 'there was no answer' : causeOf(error));
  }
}
