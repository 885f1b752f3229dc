/** Routes and connection tests, in words. */
import type { NetworkReport, RouteReport, Transport } from '../model/network.ts';

export const TRANSPORT_TITLES: Record<Transport, string> = {
  direct: 'Direct',
  'direct-443': 'Direct on the HTTPS port',
  'secure-tunnel': 'Tunnel (HTTP CONNECT)',
  socks5: 'SOCKS5',
  websocket: 'WebSocket',
  'long-poll': 'HTTPS long polling',
  longlived: 'HTTP LongLived',
  keepalive: 'HTTP KeepAlive',
  polling: 'HTTP Polling',
};

export const routeName = ({ name, proxy }: Pick<RouteReport, 'name' | 'proxy'>): string =>
  proxy ? `${name} via ${proxy}` : name;

export function describeRoute(route: RouteReport): string {
  const { state, ms, step, error } = route;
  const outcome =
    state === 'ok'
      ? `in ${ms ?? 0} ms`
      : state === 'failed'
        ? `after ${ms ?? 0} ms, while ${step ?? ''}: ${error ?? ''}`
        : (error ?? '');
  return `${state.padEnd(9)}  ${routeName(route)}: ${outcome}`;
}

export function describeChoice({ routes }: NetworkReport): string {
  const chosen = routes.find(({ state }) => state === 'ok');
  return chosen ? `Furrow would use ${routeName(chosen)}.` : 'No route reaches the relay.';
}

/** For an IT department. It names hosts and ports, and no user, password or key. */
export function describeReport(report: NetworkReport): string {
  return [
    `Furrow connection test to ${report.relay}`,
    ...report.notes,
    ...report.routes.map(describeRoute),
    describeChoice(report),
  ].join('\n');
}
