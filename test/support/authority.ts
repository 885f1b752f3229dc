/** A certificate authority that only the test knows, as a company has. */
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { needs } from './needs.ts';
import { scratchFolder } from './scratch.ts';

export function newAuthority(context) {
  needs(context, 'openssl');
  const folder = scratchFolder();
  function make(name, ...more) {
    const [certFile, keyFile] = ['pem', 'key'].map((kind) => join(folder, `${name}.${kind}`));
    const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=${name}`;
    execFileSync(
      'openssl',
      [...request.split(' '), '-out', certFile, '-keyout', keyFile, ...more],
      {
        stdio: 'ignore',
      },
    );
    return { certFile, keyFile, cert: readFileSync(certFile), key: readFileSync(keyFile) };
  }
  const root = make('root');
  let issued = 0;
  return {
    rootFile: root.certFile,
    /** The environment in which the root is in the system's store, and not among Node's. */
    inSystemStore: { SSL_CERT_FILE: root.certFile },
    issue: (names = 'IP:127.0.0.1') =>
      make(
        `server-${++issued}`,
        ...['-CA', root.certFile, '-CAkey', root.keyFile, '-addext', `subjectAltName=${names}`],
      ),
  };
}

/** Gives the port. The server and its connections are closed when the test ends. */
export async function listening(server, port = 0, host = '127.0.0.1') {
  const sockets = new Set();
  server.on('connection', (socket) => sockets.add(socket));
  await once(server.listen(port, host), 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return server.address().port;
}
