/** Serves a realm, inside TLS only. */
import { createServer } from 'node:https';
import type { Server } from 'node:https';
import { createSecureContext } from 'node:tls';
import type { Logger } from 'pino';
import { sourceOf } from '../../transport/listener/origins.ts';
import type { Realm, RealmAnswer } from './realm.ts';

const MAX_CONNECTIONS = 256;
const TIMEOUT_MS = 15_000;

export function createPassportServer(
  realm: Realm,
  tls: { cert: Buffer; key: Buffer },
  log: Logger,
): Server {
  const timeouts = {
    handshakeTimeout: TIMEOUT_MS,
    requestTimeout: TIMEOUT_MS,
    headersTimeout: TIMEOUT_MS,
    connectionsCheckingInterval: TIMEOUT_MS / 3,
  };
  try {
    createSecureContext(tls);
  } catch (cause) {
    throw new Error('The certificate and the key are not PEM, or are not a pair.', { cause });
  }
  const server = createServer(
    { ...tls, ...timeouts },
    ({ method, url = '', socket, headersDistinct: headers }, response) => {
      const request = { path: url.replace(/\?.*/, ''), address: sourceOf(socket).address, headers };
      const answering = method === 'GET' ? realm.answer(request) : Promise.resolve({ status: 405 });
      void answering
        .catch((error: unknown) => {
          log.error(error, 'cannot answer a request');
          return { status: 500 };
        })
        .then(({ status, headers: own, body }: RealmAnswer) => {
          if (request.path === '/login')
            log.info({ address: request.address, status }, 'sign-in request');
          response
            .writeHead(status, {
              ...own,
              'Content-Type': 'text/plain; charset=utf-8',
              'Cache-Control': 'no-store',
            })
            .end(body);
        });
    },
  );
  server.maxConnections = MAX_CONNECTIONS;
  return server;
}
