/** Transports and routes as the app names them. */
import type { Transport } from '../model/network.ts';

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

export const routeTitle = ({ name, proxy }: { name: Transport; proxy?: string | null }): string =>
  TRANSPORT_TITLES[name] + (proxy ? ` via ${proxy.replace(/^\w+:\/\//, '')}` : '');
