/** Signs a member in on bare SSTP, without a profile. */
import { once } from 'node:events';
import { connect } from 'node:net';
import { runRelayConnection } from '../../app/client/connections/relays/handshake.ts';
import { secureAsClient } from '../../app/transport/tls/pinned-tls.ts';

/** Resolves once signed in. `handle` gets each event but a session's request, with the connection. */
export async function authenticate(member, handle, { isSecure = false } = {}) {
  const leaving = new AbortController();
  const socket = connect({ port: member.endpoint.ports.sstp, host: '127.0.0.1', noDelay: true });
  await once(socket, 'connect');
  const stream = isSecure
    ? (await secureAsClient(socket, member.endpoint.pin, leaving.signal)).stream
    : socket;
  return new Promise((resolve, reject) => {
    const closed = runRelayConnection(
      { stream, dialMs: 10_000 },
      member,
      leaving.signal,
      (connection) => ({
        onReady: () =>
          resolve({ connection, closed, socket, leave: () => (leaving.abort(), closed) }),
        handle: (event) =>
          void (event.type === 'sessionRequested'
            ? connection.inbound.accept(event.sessionId)
            : handle(event, connection)),
      }),
    );
    closed.then(({ reason }) => reject(new Error(`It closed with ${reason}.`)));
  });
}
