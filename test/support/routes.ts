/** Single routes through a proxy, dialled as a client would but with no profile. */
import { expect } from 'vitest';
import { Planner } from '../../app/client/network/planner.ts';
import { DEFAULT_SETTINGS, withOverrides } from '../../app/client/network/settings.ts';
import { dialRoute } from '../../app/transport/ladder/dial-route.ts';
import { expectReceived, randomFile, sendFile } from './files.ts';
import { converse } from './in-process.ts';

/** Dials with one memory of the proxy. Each dial gives "ok", or why it failed. */
export function dialerThrough(proxy, { system = undefined, proxyOnly = true } = {}) {
  const settings = withOverrides(DEFAULT_SETTINGS, { proxy, proxyOnly });
  const planner = new Planner(settings, { environment: {} }, system);
  return async (endpoint, transport) => {
    const { routes } = await planner.plan(endpoint);
    const route = routes.find((each) => each.proxy && each.transport === transport);
    return dialRoute(route, endpoint, new AbortController().signal).then(
      ({ stream }) => stream.destroy() && 'ok',
      ({ message }) => message,
    );
  };
}

/** Texts and a file go each way through the proxy, by the transport that is expected to win. */
export async function expectDelivery(relay, proxy, transport, overrides = {}) {
  const { alice, bob } = await relay.pair({ overrides: { proxy, proxyOnly: true, ...overrides } });
  await alice.goOnline();
  await alice.expectConnection({ transport });
  await converse(alice, bob);
  const path = randomFile(300_000);
  await expectReceived(bob, await sendFile(alice, bob, path), path);
  await expectReceived(alice, await sendFile(bob, alice, path), path);
  expect(await alice.connection()).toMatchObject({ transport });
  await Promise.all([alice.api.close(), bob.api.close()]);
}
