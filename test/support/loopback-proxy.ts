/** A proxy that needs no program, for the smoke test on any system. It speaks CONNECT and SOCKS 5, and reaches only loopback. */
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { onTestFinished } from 'vitest';

async function portAskedFor(socket) {
  const [first] = await once(socket, 'data');
  if (first[0] !== 5) return [Number(/:(\d+) /.exec(String(first))[1]), 'HTTP/1.1 200 OK\r\n\r\n'];
  socket.write(Buffer.of(5, 0));
  const [request] = await once(socket, 'data');
  return [request.readUInt16BE(request.length - 2), Buffer.of(5, 0, 0, 1, 0, 0, 0, 0, 0, 0)];
}

/** Gives its port. */
export async function startLoopbackProxy() {
  const sockets = new Set();
  const keep = (socket) => {
    sockets.add(socket.on('error', () => socket.destroy()));
    return socket;
  };
  const server = createServer(async (client) => {
    const [port, answer] = await portAskedFor(keep(client)).catch(() => []);
    if (!port) return;
    client.write(answer);
    client.pipe(keep(connect(port, '127.0.0.1'))).pipe(client);
  });
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server.address().port;
}
