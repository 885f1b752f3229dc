/** Small stand-ins for what sits between a client and its relay, for behaviour that no package shows. */
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { onTestFinished } from 'vitest';
import { startRelay } from './in-process.ts';

/** A server whose sockets, and those that it passes to `own`, are destroyed when the test ends. */
export async function startServer(onSocket, port = 0, host = '127.0.0.1') {
  const sockets = new Set();
  const own = (socket) => {
    sockets.add(socket);
    return socket.on('error', () => socket.destroy()).on('close', () => sockets.delete(socket));
  };
  const server = createServer({ noDelay: true }, (socket) => onSocket(own(socket), own));
  await once(server.listen(port, host), 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return { port: server.address().port, sockets };
}

export function splice(socket, upstream) {
  socket.pipe(upstream).pipe(socket);
  socket.on('close', () => upstream.end());
  upstream.on('close', () => socket.end());
}

const ONE_WAY_MS = 25;

const BEHAVIOURS = {
  open: splice,
  silent: (socket) => socket.resume(),
  resets: (socket) => socket.once('data', () => socket.resetAndDestroy()),
  portal: (socket) =>
    socket.once('data', () =>
      socket.end('HTTP/1.1 302 Found\r\nLocation: http://portal.test/\r\n\r\n'),
    ),
  /** Lets TLS finish, and then passes nothing on. */
  stallsAfterTls(socket, upstream) {
    socket.once('data', (hello) => upstream.write(hello));
    upstream.pipe(socket);
  },
  /** Lets TLS finish, and cuts the connection at the client's next words. */
  cutsAfterTls(socket, upstream) {
    socket.once('data', (hello) => {
      upstream.write(hello);
      socket.once('data', () => socket.resetAndDestroy());
    });
    upstream.pipe(socket);
  },
  /** Cuts the connection rather than let it carry more than 40 KB in either direction. It is far enough for round trips to count. */
  cutsWhenLong(socket, upstream) {
    for (const [from, to] of [
      [socket, upstream],
      [upstream, socket],
    ]) {
      from.on('data', (bytes) => {
        const room = Math.max(0, 40_000 - from.bytesRead + bytes.length);
        setTimeout(() => {
          if (to.writable) to.write(bytes.subarray(0, room));
          if (bytes.length > room) for (const each of [from, to]) each.end();
        }, ONE_WAY_MS);
      });
      from.on('close', () => setTimeout(() => to.end(), ONE_WAY_MS));
    }
  },
};

/** A relay that clients know as 127.0.0.4, where a firewall treats each of its ports as told. */
export async function relayBehindFirewall(initial = {}) {
  const relay = await startRelay({}, '127.0.0.4');
  const firewall = { sstp: 'open', tunnel: 'open', http: 'open', ...initial, seen: [], passed: [] };
  for (const [name, port] of Object.entries(relay.ports)) {
    const onSocket = (socket, own) => {
      const upstream = own(connect({ port, host: '127.0.0.1', noDelay: true }));
      firewall.seen.push(name);
      firewall.passed.push([socket, upstream]);
      BEHAVIOURS[firewall[name]](socket, upstream);
    };
    await startServer(onSocket, port, '127.0.0.4');
  }
  /** Open connections stay open, and carry nothing more, not even that the other end has closed. */
  firewall.silenceOpenConnections = () => {
    for (const socket of firewall.passed.flat())
      socket.unpipe().resume().removeAllListeners('close');
  };
  return { relay, firewall };
}

/**
 * A proxy that only tunnels. `challenge` gives the lines of a 407 for a request, or nothing to let it
 * through. Like many, it closes the connection after a 407.
 */
export async function tunnelProxy({ challenge = () => undefined, portFor = Number } = {}) {
  const requests = [];
  const clients = [];
  const { port } = await startServer((socket, own) => {
    clients.push(socket);
    socket.once('data', (bytes) => {
      const request = bytes.toString('latin1');
      const authorization = /^Proxy-Authorization: (.*)\r$/m.exec(request)?.[1];
      requests.push({ request, authorization });
      const offers = challenge(authorization)?.map((offer) => `proxy-authenticate: ${offer}\r\n`);
      const target = /^CONNECT \S+:(\d+)/.exec(request)?.[1];
      if (offers) socket.end(`HTTP/1.1 407 Sign in\r\n${offers.join('')}Content-Length: 0\r\n\r\n`);
      else if (!target) socket.end('HTTP/1.1 403 Forbidden\r\n\r\n');
      else {
        socket.write('HTTP/1.1 200 Connection established\r\n\r\n');
        splice(socket, own(connect(portFor(target), '127.0.0.1')));
      }
    });
  });
  const bytesFromClients = () => clients.reduce((sum, { bytesRead }) => sum + bytesRead, 0);
  return { port, requests, bytesFromClients, url: `http://127.0.0.1:${port}` };
}
