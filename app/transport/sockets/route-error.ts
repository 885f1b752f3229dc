/** Why one route to the relay failed, in words for a person and their IT department. */
import { causeOf, tlsFaultOf } from '../../runtime/causes.ts';
import type { TlsFault } from '../../runtime/causes.ts';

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

const NOT_THE_RELAY = 'something other than the relay answered';

/** A relay always agrees on TLS 1.3, so whatever does not is something else. */
const IMPOSTORS: Partial<Record<TlsFault, string>> = {
  'not TLS': `${NOT_THE_RELAY}, such as a network’s sign-in page`,
  'old TLS': `${NOT_THE_RELAY}, such as a web server that lacks TLS 1.3`,
  'wants a certificate': `${NOT_THE_RELAY}, and asked for a client certificate`,
  refused: `${NOT_THE_RELAY}, such as a web server or a filter`,
};

function causeDuring(step: Step, error: unknown): string {
  const fault = step === 'checking the relay’s certificate' ? tlsFaultOf(error) : undefined;
  return (fault && IMPOSTORS[fault]) ?? causeOf(error);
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
    throw new RouteError(step, signal.aborted ? 'there was no answer' : causeDuring(step, error));
  }
}
