/** Turns an invitation, or a link code, into a membership. */
import type { NetworkOverrides } from '../../api/model/network.ts';
import type { Invitation } from '../../protocol/envelope/invitation.ts';
import type { LinkCode } from '../../protocol/envelope/link.ts';
import type { Closure } from '../../protocol/sstp/events.ts';
import type { Database } from '../../storage/database.ts';
import { blamesRoute, explainClosure } from '../connections/relays/handshake.ts';
import { askToBeLinked } from '../devices/linking.ts';
import { provision } from '../devices/provisioning.ts';
import type { Network, Winner } from '../network/network.ts';
import type { RouteMemory } from '../network/route-memory.ts';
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
import { preferAddress } from '../store/relay-addresses.ts';
import { register, saveProof } from './registration.ts';
import type { Welcome } from './registration.ts';

/** How many routes may die after their handshake before joining gives up. */
const MAX_ROUTES = 8;

export interface JoinOptions {
  readonly overrides?: NetworkOverrides;
  readonly signal: AbortSignal;
  readonly localAddress?: string;
  /** Whether the team directory gets our card. By default it does. */
  readonly isListed?: boolean;
}

export interface Approach {
  readonly dial: () => Promise<Winner>;
  readonly memory: RouteMemory;
  readonly isListed: boolean;
  readonly signal: AbortSignal;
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

  const dial = () => network.dial(destinationOf({ relay, localAddress }), signal, planner);
  const outcome = await signIn(
    { dial, memory: network.memoryOf(relay), isListed, signal },
    ({ certificateDer }) =>
      new Self(keys, { name, relay, localAddress, token, relayKey: relayKeyOf(certificateDer) }),
  );
  if ('refusal' in outcome) throw new Error(explainRefusal(invitation, outcome.refusal));
  const { self, welcome } = outcome;
  await database.transaction(async (sql) => {
    await MEMBERSHIP.write(sql, self.membership);
    await OWN_DEVICES.write(sql, self.devices);
    await changePreferences(sql, { isListed });
    await saveProof(sql, self, welcome);
  });
  return self;
}

/** Tries another route whenever one dies after its handshake. Colleagues get our card at once. */
export async function signIn(
  { dial, memory, isListed, signal }: Approach,
  selfAt: (dialed: Winner) => Self,
): Promise<{ self: Self; welcome: Welcome } | { refusal: Closure }> {
  for (let tries = 1; ; tries += 1) {
    const dialed = await dial();
    const self = selfAt(dialed);
    const outcome = await register(dialed, self, isListed, signal);
    if ('welcome' in outcome) {
      await dialed.remember();
      return { self, ...outcome };
    }
    if (!blamesRoute(outcome.refusal) || tries === MAX_ROUTES) return outcome;
    memory.distrust(dialed.route);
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
  // The card may name an address that the relay has left.
  await database.transaction((sql) => preferAddress(sql, code.relay));
  return provision(database, keys, given, code.relay.webUrl);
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
export function explainRefusal({ expiresAtSeconds }: Invitation, closure: Closure): string {
  if (closure.by === 'us' && closure.reason === 'NoReason')
    return 'The relay did not answer in time. Try again.';
  if (closure.reason !== 'UserAuthenticationFailed') return explainClosure(closure);
  const expiresAt = new Date(expiresAtSeconds * 1000);
  return expiresAt.getTime() <= Date.now()
    ? `This invitation expired on ${expiresAt.toISOString().slice(0, 10)}. Ask for a new one.`
    : 'This invitation has already been used, or the relay no longer knows it. Ask for a new one.';
}
