/** The page's one connection to the client: Electron's bridge if there is one, else a WebSocket. */
import { BRIDGE_NAME } from '../../app/api/carriers/bridge.ts';
import type { Bridge } from '../../app/api/carriers/bridge.ts';
import { RemoteApi } from '../../app/api/carriers/carrier.ts';
import type { Carrier } from '../../app/api/carriers/carrier.ts';
import { Listeners } from '../../app/api/carriers/listeners.ts';
import { knowsToken } from '../../app/api/carriers/proof.ts';
import type { Api, Arguments, CommandName } from '../../app/api/commands/contract.ts';
import { Store } from './store.ts';

declare global {
  interface Window {
    [BRIDGE_NAME]?: Bridge;
  }
}

const RECONNECT_MS = 1000;

function overBridge(bridge: Bridge): Carrier {
  return {
    send: (frame) => bridge.send(frame),
    listen: (handlers) => bridge.onFrame((frame) => handlers.frame(frame)),
    close: () => window.close(),
  };
}

function overWebSocket(): Carrier {
  const socket = new WebSocket(new URL('api', location.href).href.replace(/^http/, 'ws'));
  const opened = new Promise((resolve) => socket.addEventListener('open', resolve));
  return {
    send: (frame) => void opened.then(() => socket.send(frame)),
    listen(handlers) {
      socket.addEventListener('message', ({ data }: MessageEvent<string>) => handlers.frame(data));
      socket.addEventListener('close', () => handlers.closed());
    },
    close: () => socket.close(),
  };
}

const bridge = window[BRIDGE_NAME];

export const isDesktop = bridge !== undefined;

export const hasStopped = new Store(false);

const listeners = new Listeners();
let remote = connect();

function connect(): RemoteApi {
  const made = new RemoteApi(bridge ? overBridge(bridge) : overWebSocket());
  made.subscribe(listeners.emit);
  void made.closed.then(reconnect);
  return made;
}

async function reconnect(): Promise<void> {
  hasStopped.set(true);
  const [, token = ''] = location.pathname.split('/');
  do await new Promise((resolve) => setTimeout(resolve, RECONNECT_MS));
  while (!(await knowsToken(location.origin, token)));
  remote = connect();
  hasStopped.set(false);
  listeners.emit({ type: 'reset' });
}

export const api: Api = {
  call: (name, ...input) => remote.call(name, ...input),
  subscribe: listeners.subscribe,
};

/** For a command that the user didn't ask for, and that is given again anyway. Says whether it worked. */
export function attempt<Name extends CommandName>(
  name: Name,
  ...input: Arguments<Name>
): Promise<boolean> {
  return api.call(name, ...input).then(
    () => true,
    () => false,
  );
}
