/** Reaches a relay. */
import { once } from 'node:events';
import { connect } from 'node:net';
import type { RelayEndpoint } from '../protocol/envelope/fields.ts';
import { causeOf, formatAddress } from './causes.ts';
import { withDeadline } from './deadline.ts';
import { secureAsClient } from './tls.ts';
import type { SecuredStream } from './tls.ts';

const DIAL_TIMEOUT_MS = 10_000;

export interface DialedRelay extends SecuredStream {
  readonly transport: 'direct';
}

export function dialRelay(relay: RelayEndpoint, cancel: AbortSignal): Promise<DialedRelay> {
  return withDeadline(cancel, DIAL_TIMEOUT_MS, async (signal) => {
    const socket = connect({ host: relay.host, port: relay.ports.sstp, noDelay: true });
    try {
      await once(socket, 'connect', { signal });
      return { transport: 'direct', ...(await secureAsClient(socket, relay.pin, signal)) };
    } catch (error) {
      socket.destroy();
      const cause = signal.aborted ? 'there was no answer' : causeOf(error);
      throw new Error(
        `Cannot reach the relay at ${formatAddress(relay.host, relay.ports.sstp)}: ${cause}.`,
        { cause: error },
      );
    }
  });
}
