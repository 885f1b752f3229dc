/** Turns an invitation into a membership. */
import type { Invitation } from '../protocol/envelope/invitation.ts';
import type { Closure } from '../protocol/sstp/events.ts';
import type { Database } from '../storage/database.ts';
import { dialRelay } from '../transport/dial.ts';
import { endpointToDial, generateKeys, KEYS, MEMBERSHIP, selfOf } from './membership.ts';
import type { Keys, Self } from './membership.ts';
import { explainClosure, runSignedIn } from './sign-in.ts';

export interface JoinOptions {
  readonly signal: AbortSignal;
  readonly localAddress?: string;
}

export async function join(
  database: Database,
  invitation: Invitation,
  options: JoinOptions,
): Promise<Self> {
  const { name, relay, token } = invitation;
  const { signal, localAddress } = options;
  const keys = await keysFor(database);
  const { relayKeyOf } = await import('../protocol/security/certificate.ts');

  const { stream, certificateDer } = await dialRelay(
    endpointToDial({ relay, localAddress }),
    signal,
  );
  try {
    const self = selfOf(keys, {
      name,
      relay,
      localAddress,
      token,
      relayKey: relayKeyOf(certificateDer),
    });
    const outcome = { isRegistered: false };
    const closure = await runSignedIn(stream, self.credentials, signal, (connection) => ({
      handle(event) {
        if (event.type === 'sessionRequested')
          connection.inbound.reject(event.sessionId, 'Unknown');
        return undefined;
      },
      signedIn() {
        outcome.isRegistered = true;
        connection.close('NoReason');
      },
    }));
    if (!outcome.isRegistered) throw new Error(explainRefusal(invitation, closure));
    await database.transaction((sql) => MEMBERSHIP.write(sql, self.membership));
    return self;
  } finally {
    stream.end();
  }
}

/**
 * Keys are on disk before the relay hears of them. If its answer is lost, the next try brings the
 * same account, to which the invitation is by then bound.
 */
async function keysFor(database: Database): Promise<Keys> {
  const saved = await KEYS.read(database.reader);
  if (saved) return saved;
  const keys = await generateKeys();
  await database.transaction((sql) => KEYS.write(sql, keys));
  return keys;
}

/** SSTP has one answer for every bad token, so the invitation's own date tells the causes apart. */
function explainRefusal({ expiresAtSeconds }: Invitation, closure: Closure): string {
  if (closure.by === 'us' && closure.reason === 'NoReason')
    return 'The relay did not answer in time. Try again.';
  if (closure.reason !== 'UserAuthenticationFailed') return explainClosure(closure);
  const expiresAt = new Date(expiresAtSeconds * 1000);
  return expiresAt.getTime() <= Date.now()
    ? `This invitation expired on ${expiresAt.toISOString().slice(0, 10)}. Ask for a new one.`
    : 'This invitation has already been used, or the relay no longer knows it. Ask for a new one.';
}
