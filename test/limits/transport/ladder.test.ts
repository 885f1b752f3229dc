/** In virtual time. Nothing here is dialled. */
import { PassThrough } from 'node:stream';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { Planner } from '../../../app/client/network/planner.ts';
import { RouteMemory } from '../../../app/client/network/route-memory.ts';
import { DEFAULT_SETTINGS } from '../../../app/client/network/settings.ts';
import { race } from '../../../app/transport/ladder/race.ts';

const RELAY = { host: 'relay.example', ports: { sstp: 2492, tunnel: 443, http: 80 }, pin: '' };
const DIRECT = { transport: 'direct' };
const POLLING = { transport: 'polling' };
const TUNNEL = { transport: 'secure-tunnel', proxy: { kind: 'http', host: 'p.example', port: 1 } };
const FIVE_MINUTES_MS = 300_000;

beforeEach(() => void vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] }));
afterEach(() => void vi.useRealTimers());

const pass = (ms) => vi.advanceTimersByTimeAsync(ms);

function racing(routes) {
  const [dials, onWinner] = [[], vi.fn()];
  const dial = (route) =>
    new Promise((resolve, fail) =>
      dials.push({ fail, finish: () => resolve({ route, stream: new PassThrough() }) }),
    );
  void race({ routes, dial, signal: new AbortController().signal, onFailure: vi.fn() }).then(
    ({ route }) => onWinner(route),
  );
  return { dials, onWinner };
}

/** The system answers as a PAC file does. */
function planning(answer) {
  const resolveSystemProxy = vi.fn(async () => answer);
  const planner = new Planner(
    { ...DEFAULT_SETTINGS, mode: 'system' },
    { environment: {}, resolveSystemProxy },
  );
  async function hops() {
    const { routes } = await planner.plan(RELAY);
    return [...new Set(routes.map(({ proxy }) => proxy?.host ?? 'direct'))];
  }
  return { hops, resolveSystemProxy };
}

test.each([
  ['a route', 250, [DIRECT, POLLING]],
  ['a proxy', 750, [TUNNEL, DIRECT]],
])('%s has a head start of %i ms, which it gives up by failing', async (_what, ms, routes) => {
  const slow = racing(routes);
  await pass(ms - 1);
  expect(slow.dials).toHaveLength(1);
  await pass(1);
  expect(slow.dials).toHaveLength(2);

  const failing = racing(routes);
  failing.dials[0].fail(new Error('refused'));
  await pass(0);
  expect(failing.dials).toHaveLength(2);
});

test.each([
  [199, 'wins', DIRECT],
  [200, 'loses', POLLING],
])('a better route that finishes %i ms after a worse one %s', async (ms, _outcome, winner) => {
  const { dials, onWinner } = racing([DIRECT, POLLING]);
  await pass(250);
  dials[1].finish();
  await pass(0);
  await pass(ms);
  dials[0].finish();
  await pass(0);
  expect(onWinner.mock.calls).toEqual([[winner]]);
});

test('four entries of a PAC answer are tried, and a fifth is not', async () => {
  const { hops } = planning('PROXY a:1; PROXY b:1; PROXY c:1; PROXY d:1; PROXY e:1');
  expect(await hops()).toEqual(['a', 'b', 'c', 'd', 'direct']);
});

test('a PAC answer is kept for five minutes', async () => {
  const { hops, resolveSystemProxy } = planning('PROXY old:1');
  await hops();
  resolveSystemProxy.mockResolvedValue('PROXY new:1');
  await pass(FIVE_MINUTES_MS - 1);
  expect(await hops()).toEqual(['old', 'direct']);
  await pass(1);
  expect(await hops()).toEqual(['new', 'direct']);
});

test('a route is distrusted for five minutes, and no other with it', async () => {
  const memory = new RouteMemory(undefined, RELAY.pin);
  memory.distrust(DIRECT);
  await pass(FIVE_MINUTES_MS - 1);
  expect([DIRECT, POLLING].filter(memory.isTrusted)).toEqual([POLLING]);
  await pass(1);
  expect(memory.isTrusted(DIRECT)).toBe(true);
});
