/** Opens a byte stream to a target by whichever kind of proxy there is, or by none. */
import type { Duplex } from 'node:stream';
import { openDirect } from '../sockets/tcp.ts';
import type { Target } from '../sockets/tcp.ts';
import { isSocks } from './proxy.ts';
import type { Proxy } from './proxy.ts';
import { openThroughSocks } from './socks.ts';
import { dialTunnel } from './tunnel.ts';

export function openThrough(
  proxy: Proxy | undefined,
  target: Target,
  signal: AbortSignal,
): Promise<Duplex> {
  if (!proxy) return openDirect(target, signal);
  return (isSocks(proxy) ? openThroughSocks : dialTunnel)(proxy, target, signal);
}
