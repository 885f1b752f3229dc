/** Tries every route at once, and reports on each. It uses no account and stores nothing. */
import { TRANSPORTS } from '../../api/model/network.ts';
import type { NetworkReport, RouteReport, Transport } from '../../api/model/network.ts';
import { newDeviceUrl, relayUrlOf } from '../../protocol/addressing/urls.ts';
import { withDeadline } from '../../runtime/deadline.ts';
import { SstpDriver } from '../../sessions/sstp-driver.ts';
import { dialRoute } from '../../transport/ladder/dial-route.ts';
import type { DialOptions } from '../../transport/ladder/dial-route.ts';
import { asRouteError } from '../../transport/ladder/race.ts';
import type { Destination, Route } from '../../transport/ladder/routes.ts';
import { labelOf } from '../../transport/proxy/proxy.ts';
import { RouteError } from '../../transport/sockets/route-error.ts';
import type { Planner } from './planner.ts';
import type { Settings } from './settings.ts';
import { clientOptions } from './sstp-options.ts';

const LONGEST_TEST_MS = 6000;

export interface DiagnosisOptions {
  readonly signal: AbortSignal;
  readonly timeoutMs?: number;
  /** Gets the whole report each time that it changes. */
  readonly onProgress: (report: NetworkReport) => void;
}

/** Of a relay with several addresses, the report is on the newest that answers. */
export async function diagnose(
  relay: Destination,
  planner: Planner,
  options: DiagnosisOptions,
): Promise<NetworkReport> {
  const [address, ...former] = await planner.addressesOf(relay);
  const answers = ({ routes }: NetworkReport): boolean =>
    routes.some(({ state }) => state === 'ok');
  const quietly = { ...options, onProgress: () => undefined };
  const [newest, ...others] = await Promise.all([
    diagnoseAt(address, planner, options),
    ...former.map((each) => diagnoseAt(each, planner, quietly)),
  ]);
  const fallback = answers(newest) ? undefined : others.find(answers);
  if (!fallback) return newest;
  const note = `The relay's new address, ${newest.relay}, does not answer yet, so a former one is used.`;
  const report = { ...fallback, notes: [note, ...fallback.notes] };
  options.onProgress(report);
  return report;
}

async function diagnoseAt(
  relay: Destination,
  planner: Planner,
  options: DiagnosisOptions,
): Promise<NetworkReport> {
  const { routes, notes } = await planner.plan(relay);
  const blank = { ms: null, step: null, error: null };
  const rows = new Map(
    routes.map((route): [Route, RouteReport] => [
      route,
      {
        name: route.transport,
        proxy: route.proxy ? labelOf(route.proxy) : null,
        state: 'trying',
        ...blank,
      },
    ]),
  );
  const untried = TRANSPORTS.filter(
    (name) => !routes.some(({ transport }) => transport === name),
  ).map((name): RouteReport => ({
    name,
    proxy: null,
    state: 'not tried',
    ...blank,
    error: whyNotTried(name, planner.settings),
  }));
  const { sstp, tunnel, http } = relay.ports;
  const report = (): NetworkReport => ({
    relay: `${relay.host} (ports ${[sstp, tunnel, http].filter(Boolean).join(', ')})`,
    notes,
    routes: [...rows.values(), ...untried],
  });

  options.onProgress(report());
  const timeoutMs = Math.min(options.timeoutMs ?? Infinity, LONGEST_TEST_MS);
  const tests = Array.from(rows, async ([route, row]) => {
    const startedAt = performance.now();
    const failure = await withDeadline(options.signal, timeoutMs, (signal) =>
      test(route, relay, signal, (issuer) => (row.issuer = issuer)),
    );
    // Buffering explains LongLived's silence only if whole requests do get through the same way.
    const isBuffering = [...rows].some(
      ([other, { name, state }]) =>
        other.proxy === route.proxy && name === 'polling' && state === 'ok',
    );
    const isUnproven =
      failure?.trouble === 'buffers' &&
      !isBuffering &&
      routes.some(({ transport }) => transport === 'polling');
    const outcome = failure
      ? ({
          state: 'failed',
          step: failure.step,
          error: isUnproven ? 'there was no answer' : failure.message,
        } as const)
      : ({ state: 'ok' } as const);
    rows.set(route, { ...row, ...outcome, ms: Math.round(performance.now() - startedAt) });
    options.onProgress(report());
  });
  await Promise.all(tests);
  return report();
}

/** Goes on to SSTP's own handshake, since some middleboxes cut a connection just after TLS. */
async function test(
  route: Route,
  relay: Destination,
  signal: AbortSignal,
  onIssuer: DialOptions['onIssuer'],
): Promise<RouteError | undefined> {
  const dialed = await dialRoute(route, relay, signal, { onIssuer }).catch(asRouteError);
  if (dialed instanceof RouteError) return dialed;
  const driver: SstpDriver = new SstpDriver(
    dialed.stream,
    clientOptions(newDeviceUrl(), dialed),
    ({ type }) => {
      if (type === 'established') driver.connection.close('Idle');
      return undefined;
    },
  );
  driver.connection.connect(relayUrlOf(relay.host));
  signal.addEventListener('abort', () => driver.connection.close('ResponseTimeout'));
  const { by, reason } = await driver.closed;
  if (reason === 'Idle') return undefined;
  const cause =
    by === 'peer'
      ? `the relay answered ${reason}`
      : by === 'us'
        ? 'there was no answer'
        : 'the connection was cut';
  return new RouteError('greeting the relay', cause);
}

function whyNotTried(name: Transport, { transports, proxyOnly }: Settings): string {
  if (!transports.includes(name)) return 'it is not among the allowed transports';
  if (name === 'secure-tunnel') return 'no HTTP proxy is in use';
  if (name === 'socks5') return 'no SOCKS5 proxy is in use';
  return proxyOnly ? '"proxy only" is on' : 'the relay has no port for it';
}
