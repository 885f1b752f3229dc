/** `furrow doctor` */
import { randomUUID } from 'node:crypto';
import type { Api } from '../../api/commands/contract.ts';
import { TRANSPORTS } from '../../api/model/network.ts';
import type { NetworkReport, RouteReport } from '../../api/model/network.ts';
import { MAX_PASTED_LENGTH } from '../../api/model/rules.ts';
import { describeChoice, describeRoute, routeName } from '../../api/text/network-words.ts';
import { overridesOf } from '../options/options.ts';
import type { GlobalOptions } from '../options/options.ts';
import { withProfile } from '../profile/with-profile.ts';
import { Exit, EXIT } from '../terminal/exit.ts';
import { readPasted } from '../terminal/input.ts';
import { inert, print, toJson } from '../terminal/output.ts';

export async function doctor(options: GlobalOptions, words: string[]): Promise<void> {
  const invitation = words.length > 0 ? await readPasted(words, MAX_PASTED_LENGTH) : undefined;
  const work = async (api: Api): Promise<void> => {
    const id = randomUUID();
    const printed = new Set<string>();
    const printNews = ({ relay, notes, routes }: NetworkReport): Promise<unknown> => {
      const lines = [
        `Furrow connection test to ${relay}`,
        ...notes,
        ...routes.filter(({ state }) => state !== 'trying').map(describeRoute),
      ];
      return Promise.allSettled([
        print(...lines.filter((line) => !printed.has(line) && printed.add(line)).map(inert)),
      ]);
    };
    api.subscribe((event) => {
      if (event.type === 'test' && event.id === id && !options.json) void printNews(event.report);
    });

    const timeoutMs = Math.max(options.timeout * 1000, 1);
    const report = await api.call('network.test', {
      id,
      invitation,
      overrides: overridesOf(options),
      timeoutMs,
    });
    if (!options.json) await printNews(report);
    await print(options.json ? toJson(asJson(report)) : describeChoice(report));
    if (!report.routes.some(({ state }) => state === 'ok')) {
      throw new Exit(
        EXIT.failure,
        'No route reaches the relay. Give this report to whoever runs your network.',
      );
    }
  };
  await withProfile(options, work, { create: invitation !== undefined, passesOverrides: true });
}

/** `transports` has each name once. Where a transport can go by a proxy, that is the route that it shows. */
function asJson({ routes, notes }: NetworkReport) {
  const entryOf = ({ name, proxy, state, ms, step, error }: RouteReport) => {
    return { name, ok: state === 'ok', ms, error, tried: state !== 'not tried', step, proxy };
  };
  const transports = TRANSPORTS.flatMap((name) => {
    const all = routes.filter((route) => route.name === name);
    const proxied = all.filter(({ proxy }) => proxy);
    return proxied.find(({ state }) => state === 'ok') ?? proxied[0] ?? all[0] ?? [];
  });
  const chosen = routes.find(({ state }) => state === 'ok');
  return {
    chosen: chosen?.name ?? null,
    chosenRoute: chosen ? routeName(chosen) : null,
    transports: transports.map(entryOf),
    routes: routes.map(entryOf),
    notes,
  };
}
