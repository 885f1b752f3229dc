/**
 * Races routes in their order of preference. Each has a head start on the next, which it gives up by
 * failing. The winner cancels the rest.
 */
import { causeOf } from '../../runtime/causes.ts';
import { Wakeup } from '../../runtime/wakeup.ts';
import { RouteError } from '../sockets/route-error.ts';
import type { Dialed } from './dial-route.ts';
import type { Route } from './routes.ts';

const HEAD_START_MS = 250;
/** A proxy that someone has set is not gone around for being a little slow. */
const HEAD_START_OF_HOP_MS = 750;
/** How long a route that has finished waits for better ones that are still under way. */
const GRACE_MS = 200;

export interface RouteFailure {
  readonly route: Route;
  readonly error: RouteError;
}

export interface RaceOptions {
  readonly routes: Route[];
  /** The last winner on this network. It starts at once, and waits for no other. */
  readonly favourite?: Route;
  readonly signal: AbortSignal;
  dial(route: Route, signal: AbortSignal): Promise<Dialed>;
  onFailure(failure: RouteFailure): void;
}

export const asRouteError = (error: unknown): RouteError =>
  error instanceof RouteError ? error : new RouteError('reaching the relay', causeOf(error));

export async function race(options: RaceOptions): Promise<Dialed | undefined> {
  const { routes, favourite, signal } = options;
  const outcomes = new Map<Route, Dialed | RouteError | 'pending'>();
  const change = new Wakeup();
  const losers = new AbortController();
  const cancel = (): void => losers.abort();
  signal.addEventListener('abort', cancel);
  if (signal.aborted) cancel();

  const attempts: Promise<unknown>[] = [];
  const start = (route: Route): void => {
    outcomes.set(route, 'pending');
    const outcome = options.dial(route, losers.signal).catch((thrown: unknown) => {
      const error = asRouteError(thrown);
      options.onFailure({ route, error });
      return error;
    });
    attempts.push(outcome.then((result) => outcomes.set(route, result)).then(change.wake));
  };
  const finished = (): Dialed[] =>
    routes
      .map((route) => outcomes.get(route))
      .filter((each) => typeof each === 'object' && 'stream' in each);

  if (favourite) start(favourite);
  const waiting = routes.filter((route) => route !== favourite);
  let latest: { route: Route; startedAt: number } | undefined;
  let decideBy = Infinity;
  for (;;) {
    const now = performance.now();
    const [best] = finished();
    const [next] = signal.aborted ? [] : waiting;
    if (best) {
      decideBy = Math.min(decideBy, now + GRACE_MS);
      const hasRival = routes
        .slice(0, routes.indexOf(best.route))
        .some((route) => outcomes.get(route) === 'pending');
      if (!hasRival || best.route === favourite || now >= decideBy) break;
      await change.wait(decideBy - now);
    } else if (next) {
      const startAt = latest ? latest.startedAt + headStart(latest.route, next, outcomes) : now;
      if (now < startAt) await change.wait(startAt - now);
      else {
        latest = { route: next, startedAt: now };
        waiting.shift();
        start(next);
      }
    } else if ([...outcomes.values()].includes('pending')) await change.wait();
    else break;
  }

  const [winner] = finished();
  signal.removeEventListener('abort', cancel);
  cancel();
  void Promise.all(attempts).then(() => {
    for (const other of finished()) if (other !== winner) other.stream.destroy();
  });
  return winner;
}

function headStart(earlier: Route, next: Route, outcomes: Map<Route, unknown>): number {
  if (earlier.proxy === next.proxy) return outcomes.get(earlier) === 'pending' ? HEAD_START_MS : 0;
  const isHopPending = [...outcomes].some(
    ([route, outcome]) => route.proxy === earlier.proxy && outcome === 'pending',
  );
  return isHopPending ? HEAD_START_OF_HOP_MS : 0;
}
