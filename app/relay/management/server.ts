/** The HTTP port of MS-GRVSPMR. */
import { createServer } from 'node:http';
import type { IncomingMessage, Server } from 'node:http';
import type { Logger } from 'pino';
import {
  Fault,
  FAULTS,
  formatFault,
  MAX_SOAP_BYTES,
  SOAP_PATH,
} from '../../protocol/management/soap.ts';
import { MissingError } from '../../protocol/management/xml.ts';
import { MalformedError } from '../../protocol/wire/reader.ts';
import { causeOf } from '../../runtime/causes.ts';
import { textOfBody } from '../../transport/http/body.ts';
import { listenOn } from '../../transport/sockets/listen.ts';
import type { RelayStore } from '../admin/relay-store.ts';
import { answerRequest } from './requests.ts';

const MAX_CONNECTIONS = 64;
const REQUEST_TIMEOUT_MS = 30_000;

function faultOf(error: unknown): Fault {
  if (error instanceof Fault) return error;
  if (!(error instanceof MalformedError))
    return new Fault(FAULTS.exception, "The relay has a problem of its own. See the relay's log.");
  return new Fault(
    error instanceof MissingError ? FAULTS.missingInput : FAULTS.invalidInput,
    `The request cannot be used: ${error.message}.`,
  );
}

export async function startManagement(
  store: RelayStore,
  log: Logger,
  port: number,
  bind: string,
): Promise<Server> {
  async function answer(request: IncomingMessage): Promise<[number, string]> {
    if (request.method !== 'POST' || request.url?.toUpperCase() !== SOAP_PATH) return [404, ''];
    try {
      if (!request.headers['content-type'])
        throw new Fault(FAULTS.noContentType, 'The Content-Type header is missing.');
      return [200, await answerRequest(store, log, await textOfBody(request, MAX_SOAP_BYTES))];
    } catch (error) {
      const fault = faultOf(error);
      log.warn(
        { address: request.socket.remoteAddress, code: fault.code, cause: causeOf(error) },
        'management request refused',
      );
      return [500, formatFault(fault)];
    }
  }
  const timeouts = {
    requestTimeout: REQUEST_TIMEOUT_MS,
    connectionsCheckingInterval: REQUEST_TIMEOUT_MS / 6,
  };
  const server = createServer(timeouts, (request, response) => {
    void answer(request).then(([status, body]) => {
      response
        .writeHead(status, {
          'Content-Type': 'text/xml; charset=utf-8',
          'Content-Length': Buffer.byteLength(body),
        })
        .end(body);
      request.resume();
    });
  });
  server.maxConnections = MAX_CONNECTIONS;
  await listenOn(server, port, bind);
  return server;
}
