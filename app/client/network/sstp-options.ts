/** The limits and timers of an SSTP connection to a relay. */
import { Allowance } from '../../protocol/sstp/allowance.ts';
import type { ConnectionOptions } from '../../protocol/sstp/connection.ts';
import { DEFAULT_TIMERS } from '../../protocol/sstp/liveness.ts';
import { PRODUCT_VERSION } from '../../runtime/product.ts';
import type { Dialed } from '../../transport/ladder/dial-route.ts';
import type { Destination } from '../../transport/ladder/routes.ts';

const MIB = 1024 * 1024;
/** As large as a relay takes. One that we refused would be offered again for ever. */
const MAX_MESSAGE_BYTES = 16 * MIB;
const MAX_HELD_BYTES = 96 * MIB;
/** A visitor is sent nothing but presence. */
const MAX_VISITOR_BYTES = MIB;
const MAX_SESSIONS = 256;

/** A route that falls silent after TLS must soon make way for the next, unless it has been slow all along. */
const LEAST_GREETING_MS = 2500;
const GREETING_PER_DIAL = 4;

export interface Attempt extends Dialed {
  /** Set when the connection before this one was cut or fell silent. */
  readonly isCautious?: boolean;
  /** Where the relay was dialled. SSTP asks for it by that name. */
  readonly address?: Destination;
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
