/** Starts SSTP on a stream to the relay, and authenticates. */
import { relayUrlOf } from '../../../protocol/addressing/urls.ts';
import { ClientAuthentication } from '../../../protocol/security/client-authentication.ts';
import type { Credentials } from '../../../protocol/security/client-authentication.ts';
import type { SstpConnection } from '../../../protocol/sstp/connection.ts';
import type { Closure } from '../../../protocol/sstp/events.ts';
import { SstpDriver } from '../../../sessions/sstp-driver.ts';
import type { EventHandler } from '../../../sessions/sstp-driver.ts';
import { clientOptions } from '../../network/sstp-options.ts';
import type { Attempt } from '../../network/sstp-options.ts';
const AUTHENTICATION_TIMEOUT_MS = 30_000;

/** A visitor has no account at the relay, and is ready once it has been greeted. */
export type ClientIdentity =
  Credentials | { readonly deviceUrl: string; readonly relayUrl: string };

export interface ConnectionHandler {
  readonly handle: EventHandler;
  onReady(): void;
  /** A connection that was to replace this one has failed. */
  resume?(): void;
}

/** Runs until the connection has closed, and says how it did. Aborting closes it politely. */
export async function runRelayConnection(
  dialed: Attempt,
  identity: ClientIdentity,
  signal: AbortSignal,
  createHandler: (connection: SstpConnection) => ConnectionHandler,
): Promise<Closure> {
  const deviceUrl = 'device' in identity ? identity.device.url : identity.deviceUrl;
  const relayUrl = dialed.address ? relayUrlOf(dialed.address.host) : identity.relayUrl;
  const driver: SstpDriver = new SstpDriver(
    dialed.stream,
    clientOptions(deviceUrl, dialed, !('device' in identity)),
    (event) => {
      if (authentication ? authentication.handle(event) : event.type === 'established') {
        clearTimeout(timer);
        handler.onReady();
      }
      return handler.handle(event);
    },
  );
  const { connection } = driver;
  const handler = createHandler(connection);
  const authentication =
    'device' in identity
      ? new ClientAuthentication(
          connection,
          { ...identity, relayUrl },
          Math.floor(Date.now() / 1000),
        )
      : undefined;
  if (!authentication) connection.connect(relayUrl);
  const timer = setTimeout(() => connection.close('ResponseTimeout'), AUTHENTICATION_TIMEOUT_MS);

  const closure = await driver.runUntil(signal);
  clearTimeout(timer);
  return closure;
}

/** Whether the connection was cut or fell silent, as opposed to being ended by either side. */
export const blamesRoute = ({ by, reason }: Closure): boolean =>
  by === 'transport' || reason === 'ResponseTimeout';

const REFUSALS: Closure['reason'][] = [
  'ConnectRejected',
  'Rejected',
  'DeviceAuthenticationFailed',
  'UserAuthenticationFailed',
];

export const isRefusal = ({ reason }: Closure): boolean => REFUSALS.includes(reason);

export const LOCKED_OUT = 'Your account is locked or has been removed. Ask whoever runs the team.';

export function explainClosure({ by, reason, detail }: Closure): string {
  if (by === 'transport') return `The link to the relay was lost: ${detail ?? 'it closed'}.`;
  switch (reason) {
    case 'Resting':
      return 'The relay has stopped or is restarting.';
    case 'TryLater':
      return 'The relay is too busy, or its administrator has paused it.';
    case 'ConnectRejected':
    case 'Rejected':
      return LOCKED_OUT;
    case 'ResponseTimeout':
      return 'The relay stopped answering.';
    case 'AuthenticationFailed':
    case 'DeviceAuthenticationFailed':
    case 'UserAuthenticationFailed':
      return "The relay doesn't accept this profile's keys. Ask whoever runs the team.";
    case 'InternalError':
      return by === 'us' && detail
        ? detail
        : 'The relay has a problem of its own, such as a full disk.';
    default:
      return `The connection to the relay ended with ${reason}${detail ? `: ${detail}` : ''}.`;
  }
}
