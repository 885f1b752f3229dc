/** `furrow doctor` */
import { randomUUID } from 'node:crypto';
import type { Api } from '../../api/commands/contract.ts';
import { TRANSPORTS } from '../../api/model/network.ts';
import type { NetworkReport, RouteReport } from '../../api/model/network.ts';
import { MAX_PASTED_LENGTH } from '../../api/model/rules.ts';
import { reportLines, routeName } from '../../api/text/network-words.ts';
import { verdictOf } from '../../api/text/verdict.ts';
import { overridesOf } from '../options/options.ts';
import type { GlobalOptions } from '../options/options.ts';
import { withProfile } from '../profile/with-profile.ts';
import { Exit, EXIT } from '../terminal/exit.ts';
import { readPasted } from '../terminal/input.ts';
import { inert, note, print, toJson } from '../terminal/output.ts';

export async function doctor(options: GlobalOptions, words: string[]): Promise<void> {
  const invitation = words.length > 0 ? await readPasted(words, MAX_PASTED_LENGTH) : undefined;
  const work = async (api: Api): Promise<void> => {
    if (process.stderr.isTTY && !options.json) note('Trying every route…');
    const timeoutMs = Math.max(options.timeout * 1000, 1);
    const report = await api.call('network.test', {
      id: randomUUID(),
      invitation,
      overrides: overridesOf(options),
      timeoutMs,
    });
    await (options.json ? print(toJson(asJson(report))) : print(...reportLines(report).map(inert)));
    const { level, advice } = verdictOf(report);
    if (level === 'failed') throw new Exit(EXIT.failure, `No route reaches the relay. ${advice}`);
  };
  await withProfile(options, work, { create: invitation !== undefined, passesOverrides: true });
}

/** `transports` has each name once. Where a transport can go by a proxy, that is the route that it shows. */
function asJson(report: NetworkReport) {
  const { routes, notes } = report;
  const entryOf = ({ name, proxy, state, ms, step, error, issuer }: RouteReport) => {
    return {
      name,
      ok: state === 'ok',
      ms,
      error,
      tried: state !== 'not tried',
      step,
      proxy,
      issuer,
    };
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
    verdict: verdictOf(report),
  };
}
