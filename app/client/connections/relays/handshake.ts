/** Starts SSTP on a stream to the relay, and signs in. */
import { Allowance } from '../../../protocol/sstp/allowance.ts';
import { ClientAuthentication } from '../../../protocol/security/client-authentication.ts';
import type { Credentials } from '../../../protocol/security/client-authentication.ts';
import type { ConnectionOptions, SstpConnection } from '../../../protocol/sstp/connection.ts';
import type { Closure } from '../../../protocol/sstp/events.ts';
import { DEFAULT_TIMERS } from '../../../protocol/sstp/liveness.ts';
import type { Dialed } from '../../../transport/ladder/dial-route.ts';
import { PRODUCT_VERSION } from '../../../runtime/product.ts';
import { SstpLink } from '../../../sessions/sstp-driver.ts';
import type { EventHandler } from '../../../sessions/sstp-driver.ts';

const MIB = 1024 * 1024;
/** As large as a relay takes. One that we refused would be offered again for ever. */
const MAX_MESSAGE_BYTES = 16 * MIB;
const MAX_HELD_BYTES = 96 * MIB;
/** A visitor is sent nothing but presence. */
const MAX_VISITOR_BYTES = MIB;
const MAX_SESSIONS = 256;
const SIGN_IN_TIMEOUT_MS = 30_000;

/** A route that falls silent after TLS must soon make way for the next, unless it has been slow all along. */
const LEAST_GREETING_MS = 2500;
const GREETING_PER_DIAL = 4;

interface Attempt extends Dialed {
  /** Set when the connection before this one was cut or fell silent. */
  readonly isCautious?: boolean;
}

export function clientOptions(
  deviceUrl: string,
  { dialMs, isCautious }: Attempt,
  isVisitor = true,
): ConnectionOptions {
  return {
    role: 'client',
    isInitiator: true,
    isCautious,
    localUrl: deviceUrl,
    productVersion: `Furrow Client ${PRODUCT_VERSION}`,
    limits: {
      sessions: new Allowance(MAX_SESSIONS),
      messageBytes: isVisitor ? MAX_VISITOR_BYTES : MAX_MESSAGE_BYTES,
      heldBytes: new Allowance(isVisitor ? MAX_VISITOR_BYTES : MAX_HELD_BYTES),
    },
    timers: {
      ...DEFAULT_TIMERS,
      handshakeMs: Math.max(LEAST_GREETING_MS, GREETING_PER_DIAL * dialMs),
    },
  };
}

/** A visitor has no account at the relay, and counts as signed in once it has been greeted. */
export type Caller = Credentials | { readonly deviceUrl: string; readonly relayUrl: string };

export interface SessionHandler {
  readonly handle: EventHandler;
  signedIn(): void;
  /** A connection that was to replace this one has failed. */
  resume?(): void;
}

/** Runs until the connection has closed, and says how it did. Aborting closes it politely. */
export async function runSignedIn(
  dialed: Attempt,
  caller: Caller,
  signal: AbortSignal,
  createHandler: (connection: SstpConnection) => SessionHandler,
): Promise<Closure> {
  const deviceUrl = 'device' in caller ? caller.device.url : caller.deviceUrl;
  const link: SstpLink = new SstpLink(
    dialed.stream,
    clientOptions(deviceUrl, dialed, !('device' in caller)),
    (event) => {
      if (authentication ? authentication.handle(event) : event.type === 'established') {
        clearTimeout(timer);
        handler.signedIn();
      }
      return handler.handle(event);
    },
  );
  const { connection } = link;
  const handler = createHandler(connection);
  const authentication =
    'device' in caller
      ? new ClientAuthentication(connection, caller, Math.floor(Date.now() / 1000))
      : undefined;
  if (!authentication) connection.connect(caller.relayUrl);
  const timer = setTimeout(() => connection.close('ResponseTimeout'), SIGN_IN_TIMEOUT_MS);

  const closure = await link.runUntil(signal);
  clearTimeout(timer);
  return closure;
}

/** Whether the connection was cut or fell silent, as opposed to being ended by either side. */
export const blamesRoute = ({ by, reason }: Closure): boolean =>
  by === 'transport' || reason === 'ResponseTimeout';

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
