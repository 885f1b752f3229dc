/** Routes and connection tests, in words. */
import type { NetworkReport, RouteReport } from '../model/network.ts';
import { verdictOf } from './verdict.ts';

export const routeName = ({ name, proxy }: Pick<RouteReport, 'name' | 'proxy'>): string =>
  proxy ? `${name} via ${proxy}` : name;

function describeRoute(route: RouteReport): string {
  const { state, ms, step, error, issuer } = route;
  const outcome =
    state === 'ok'
      ? `in ${ms ?? 0} ms`
      : state === 'failed'
        ? `after ${ms ?? 0} ms, while ${step ?? ''}: ${error ?? ''}`
        : (error ?? '');
  return `${state.padEnd(9)}  ${routeName(route)}: ${outcome}${issuer ? ` (certificate issued by ${issuer})` : ''}`;
}

function describeChoice({ routes }: NetworkReport): string {
  const chosen = routes.find(({ state }) => state === 'ok');
  return chosen ? `Furrow would use ${routeName(chosen)}.` : 'No route reaches the relay.';
}

export function reportLines(report: NetworkReport): string[] {
  const { headline, advice } = verdictOf(report);
  return [
    headline,
    advice,
    '',
    `Furrow connection test to ${report.relay}`,
    ...report.notes,
    ...report.routes.map(describeRoute),
    describeChoice(report),
  ];
}

/** For an IT department. It names hosts and ports, and no user, password or key. */
export const describeReport = (report: NetworkReport): string => reportLines(report).join('\n');
