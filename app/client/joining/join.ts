/** Turns an invitation, or a link code, into a membership. */
import type { NetworkOverrides } from '../../api/model/network.ts';
import type { Invitation } from '../../protocol/envelope/invitation.ts';
import type { LinkCode } from '../../protocol/envelope/link.ts';
import { DIRECTORY_ADDRESS, encodeDirectoryMessage } from '../../protocol/extensions/directory.ts';
import type { Closure } from '../../protocol/sstp/events.ts';
import type { Database } from '../../storage/database.ts';
import type { Dialed } from '../../transport/ladder/dial-route.ts';
import {
  blamesRoute,
  explainClosure,
  runRelayConnection,
} from '../connections/relays/handshake.ts';
import { askToBeLinked } from '../devices/linking.ts';
import { provision } from '../devices/provisioning.ts';
import type { Network } from '../network/network.ts';
import { changePreferences } from '../profile/preferences.ts';
import {
  destinationOf,
  generateKeys,
  KEYS,
  MEMBERSHIP,
  OWN_DEVICES,
  readKeys,
  Self,
} from '../profile/self.ts';
import type { Keys } from '../profile/self.ts';

/** How many routes may die after their handshake before joining gives up. */
const MAX_ROUTES = 8;

export interface JoinOptions {
  readonly overrides?: NetworkOverrides;
  readonly signal: AbortSignal;
  readonly localAddress?: string;
  /** Whether the team directory gets our card. By default it does. */
  readonly isListed?: boolean;
}

export async function join(
  database: Database,
  network: Network,
  invitation: Invitation,
  options: JoinOptions,
): Promise<Self> {
  const { name, relay, token } = invitation;
  const { signal, localAddress, overrides, isListed = true } = options;
  const planner = network.plannerFor({ overrides });
  const keys = await keysFor(database);
  const { relayKeyOf } = await import('../../protocol/security/certificate.ts');

  for (let tries = 1; ; tries += 1) {
    const dialed = await network.dial(destinationOf({ relay, localAddress }), signal, planner);
    const self = new Self(keys, {
      name,
      relay,
      localAddress,
      token,
      relayKey: relayKeyOf(dialed.certificateDer),
    });
    const refusal = await register(dialed, self, isListed, signal);
    if (!refusal) {
      await database.transaction(async (sql) => {
        await MEMBERSHIP.write(sql, self.membership);
        await OWN_DEVICES.write(sql, self.devices);
        await changePreferences(sql, { isListed });
      });
      await dialed.remember();
      return self;
    }
    if (!blamesRoute(refusal) || tries === MAX_ROUTES)
      throw new Error(explainRefusal(invitation, refusal));
    network.memoryOf(relay).distrust(dialed.route);
  }
}

export async function link(
  database: Database,
  network: Network,
  code: LinkCode,
  { signal, overrides }: JoinOptions,
): Promise<Self> {
  const keys = await keysFor(database);
  const dialed = await network.dial(code.relay, signal, network.plannerFor({ overrides }));
  const given = await askToBeLinked(dialed, code, keys, signal);
  return provision(database, keys, given, code.relay.webUrl);
}

/** How the connection closed, unless that was after authenticating. Colleagues get our card at once. */
async function register(
  dialed: Dialed,
  self: Self,
  isListed: boolean,
  signal: AbortSignal,
): Promise<Closure | undefined> {
  const outcome: { sessionId?: number } = {};
  const closure = await runRelayConnection(dialed, self.credentials, signal, (connection) => ({
    handle(event) {
      if (event.type === 'sessionRequested') connection.inbound.reject(event.sessionId, 'Unknown');
      const isAnswered =
        event.type === 'acknowledged' ||
        (event.type === 'sessionClosed' && event.sessionId === outcome.sessionId);
      if (isAnswered) connection.close('NoReason');
      return undefined;
    },
    onReady() {
      outcome.sessionId = connection.outbound.open(DIRECTORY_ADDRESS);
      connection.outbound.send(
        outcome.sessionId,
        encodeDirectoryMessage({ type: 'card', card: self.card.line, isListed }),
      );
    },
  }));
  return outcome.sessionId === undefined ? closure : undefined;
}

/**
 * Keys are on disk before the relay hears of them. If its answer is lost, the next try brings the
 * same account, to which the invitation is by then bound.
 */
async function keysFor(database: Database): Promise<Keys> {
  const saved = await readKeys(database);
  if (saved) return saved;
  const keys = await generateKeys();
  await KEYS.write(database, keys);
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
