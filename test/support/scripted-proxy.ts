/** Proxies that behave as a test says, for what no packaged one can be made to do. */
import { once } from 'node:events';
import { createServer, request as forward } from 'node:http';
import { connect } from 'node:net';
import { onTestFinished } from 'vitest';
import { splice, startServer } from './middleboxes.ts';

/**
 * An HTTP proxy that passes every header on in both directions, and chunks what it may. `judge` gives
 * `[status, ...challenges]` to refuse a request, or `['silence']`. It dials 127.0.0.1, whatever host is named.
 */
export async function scriptedProxy(judge = () => undefined, port = 0) {
  const requests = [];
  const server = createServer({ requestTimeout: 0 });
  const judged = (request) => {
    const { method, url, httpVersion, socket, headers } = request;
    const seen = { method, url, httpVersion, socket, given: headers['proxy-authorization'] };
    requests.push(seen);
    return judge(seen) ?? (url.includes('.invalid') ? [502] : []);
  };
  server.on('request', (request, response) => {
    const [status, ...challenges] = judged(request);
    if (status === 'silence') return;
    if (status) return response.writeHead(status, { 'Proxy-Authenticate': challenges }).end('No');
    const { port, pathname: path } = new URL(request.url);
    const { method, headers } = request;
    const onward = forward({ host: '127.0.0.1', port, path, method, headers, agent: false });
    onward.on('response', (answer) => {
      const kept = { ...answer.headers };
      delete kept.connection;
      delete kept['content-length'];
      answer.on('error', () => response.destroy());
      answer.pipe(response.writeHead(answer.statusCode, kept));
    });
    request.pipe(onward.on('error', () => request.socket.end()));
    response.on('close', () => onward.destroy());
  });
  const { port: chosen } = await startServer((socket, own) => {
    socket.own = own;
    server.emit('connection', socket);
  }, port);
  server.on('connect', (request, socket) => {
    const [status, ...challenges] = judged(request);
    if (status) {
      const lines = challenges.map((challenge) => `Proxy-Authenticate: ${challenge}\r\n`).join('');
      socket.write(`HTTP/1.1 ${status} No\r\n${lines}Content-Length: 0\r\n\r\n`);
      return server.emit('connection', socket);
    }
    socket.write('HTTP/1.1 200 OK\r\n\r\n');
    splice(socket, socket.own(connect(Number(request.url.split(':').at(-1)), '127.0.0.1')));
  });
  onTestFinished(() => void server.close());
  return { port: chosen, requests, url: `http://127.0.0.1:${chosen}` };
}

/**
 * A SOCKS proxy that wants no password, and dials 127.0.0.1 for each host that `knows` accepts. It
 * hangs up on a version that it lacks.
 */
export async function scriptedSocks({ versions = [4, 5], knows = () => true, hangsUp = false }) {
  const hosts = [];
  const serve = async (socket, own) => {
    let [bytes] = await once(socket, 'data');
    const [version] = bytes;
    if (!versions.includes(version)) return socket.end();
    if (version === 5) {
      socket.write(Buffer.of(5, 0));
      [bytes] = await once(socket, 'data');
    }
    const { host, port } = version === 5 ? socks5Target(bytes) : socks4Target(bytes);
    hosts.push(host);
    const reply = (isGranted) =>
      version === 5
        ? Buffer.of(5, isGranted ? 0 : 4, 0, 1, 0, 0, 0, 0, 0, 0)
        : Buffer.of(0, isGranted ? 90 : 91, 0, 0, 0, 0, 0, 0);
    if (!knows(host, port)) return socket.end(hangsUp ? '' : reply(false));
    socket.write(reply(true));
    splice(socket, own(connect(port, '127.0.0.1')));
  };
  const { port } = await startServer((socket, own) =>
    serve(socket, own).catch(() => socket.destroy()),
  );
  return { port, hosts };
}

function socks5Target(bytes) {
  const address = bytes.subarray(4, -2);
  const host = bytes[3] === 3 ? address.subarray(1).toString() : address.join('.');
  return { host, port: bytes.readUInt16BE(bytes.length - 2) };
}

function socks4Target(bytes) {
  const [, name] = bytes.subarray(8).toString().split('\0');
  return { host: name || bytes.subarray(4, 8).join('.'), port: bytes.readUInt16BE(2) };
}
