/** Takes a profile to the relay of an invitation: to another one, or back into its own. Nothing is written until that has let us in. */
import { NEEDS_CONSENT, REVOKED } from '../../api/model/rules.ts';
import { isCopyOf, parseCard } from '../../protocol/envelope/card.ts';
import type { Card } from '../../protocol/envelope/card.ts';
import type { Invitation } from '../../protocol/envelope/invitation.ts';
import { isMove, movedCard } from '../../protocol/envelope/moving.ts';
import { MAX_APPEAL_STATEMENTS } from '../../protocol/extensions/statements.ts';
import type { Closure } from '../../protocol/sstp/events.ts';
import { revocationOf } from '../../protocol/statements/device-log.ts';
import { standingIn, teamBodiesOf, teamReader } from '../../protocol/statements/team-log.ts';
import { unlessMalformed } from '../../protocol/wire/reader.ts';
import type { Database } from '../../storage/database.ts';
import { appealOn } from '../connections/relays/appeal.ts';
import { isRefusal, LOCKED_OUT } from '../connections/relays/handshake.ts';
import { resetDirectory } from '../contacts/colleagues.ts';
import { migrated, proposalOf } from '../devices/own-card.ts';
import { tellEveryone } from '../devices/sync.ts';
import type { Network, Winner } from '../network/network.ts';
import { readPreferences } from '../profile/preferences.ts';
import { keysForRelay } from '../profile/relay-secrets.ts';
import { KEYS, MEMBERSHIP, OWN_DEVICES, Self } from '../profile/self.ts';
import { Commits } from '../store/commits.ts';
import { preferAddress } from '../store/relay-addresses.ts';
import { forgetCredential, statementsAbout } from '../store/statement-rows.ts';
import { explainRefusal, signIn } from './join.ts';
import type { Approach, JoinOptions } from './join.ts';
import { saveProof } from './registration.ts';
import type { Welcome } from './registration.ts';

const IS_HOST =
  'This computer hosts the team, which would lose its relay. Hand the team over to a server first, on the Team screen.';
const HAS_NO_KEY =
  'This device has no key that counts yet, so it cannot move you. Rejoin on another device of yours, and link this one from there.';
const CANNOT_REPLACE =
  'That relay holds another card of yours, which this device can neither follow nor replace. Rejoin on the device that you used there, or ask for an invitation to another relay.';

interface Errand extends Approach {
  readonly database: Database;
  readonly invitation: Invitation;
}

/** Fails for what can be told without asking the relay. */
export function expectMayRejoin(self: Self): void {
  if (self.membership.localAddress !== undefined) throw new Error(IS_HOST);
  if (self.isRevoked) throw new Error(REVOKED);
}

/** Gives who we are afterwards. The client must be stopped. */
export async function rejoin(
  database: Database,
  network: Network,
  before: Self,
  invitation: Invitation,
  { signal, overrides }: JoinOptions,
): Promise<Self> {
  const { relay } = invitation;
  const { isListed } = await readPreferences(database.reader);
  const planner = network.plannerFor({ overrides });
  const errand: Errand = {
    database,
    invitation,
    isListed,
    signal,
    dial: () => network.dialAt(relay, signal, planner),
    memory: network.memoryOf(relay),
  };
  return relay.pin === before.membership.relay.pin
    ? comeBack(errand, before)
    : move(errand, before);
}

/** The invitation's token is spent only if the relay has forgotten us, and takes no proof that it knew us. */
async function comeBack(errand: Errand, before: Self): Promise<Self> {
  const { database, invitation } = errand;
  const withToken = new Self(
    before.keys,
    { ...before.membership, token: invitation.token },
    before.devices,
  );
  const wasRefused = (outcome: object | { refusal: Closure }): boolean =>
    'refusal' in outcome && isRefusal(outcome.refusal);

  let outcome = await signIn(errand, () => before);
  if (wasRefused(outcome)) {
    await appealAt(errand, before);
    outcome = await signIn(errand, () => before);
  }
  if (wasRefused(outcome)) outcome = await signIn(errand, () => withToken);
  if ('refusal' in outcome) throw new Error(explainRefusal(invitation, outcome.refusal));
  const { self, welcome } = outcome;
  await database.transaction(async (sql) => {
    await MEMBERSHIP.write(sql, self.membership);
    await preferAddress(sql, invitation.relay);
    await saveProof(sql, self, welcome);
  });
  return self;
}

/** Fails if we or the relay know that we are out. */
async function appealAt({ database, dial, signal }: Errand, self: Self): Promise<void> {
  const { pin } = self.membership.relay;
  const held = await statementsAbout(database.reader, self.identity.url, pin);
  const statements = held.slice(-MAX_APPEAL_STATEMENTS).map(({ line }) => line);
  const ours = { type: 'appeal', card: proposalOf(self).line, statements } as const;
  const { credential, statements: lines = [] } =
    (await appealOn(await dial(), self, ours, signal)) ?? {};
  const heard =
    credential === undefined ? [] : unlessMalformed(() => lines.map(teamReader(pin, credential)));
  if (standingIn(teamBodiesOf([...held, ...(heard ?? [])])) !== 'member')
    throw new Error(LOCKED_OUT);
}

async function move(errand: Errand, stored: Self): Promise<Self> {
  const { database, invitation } = errand;
  const { relay, token } = invitation;
  const before = new Self(stored.keys, stored.membership, migrated(stored));
  if (before.request) throw new Error(NEEDS_CONSENT);
  if (!before.isKeyInLog) throw new Error(HAS_NO_KEY);
  const { relayKeyOf } = await import('../../protocol/security/certificate.ts');
  const keys = keysForRelay(before.keys, before.membership.relay.pin, relay.pin);
  const offered = movedCard(proposalOf(before), relay, before.identity, before.signer);
  const outcome = await signIn(errand, ({ certificateDer }: Winner) => {
    const { name } = before.membership;
    const membership = { name, relay, token, relayKey: relayKeyOf(certificateDer) };
    return new Self(keys, membership, { ...before.devices, card: offered.line });
  });
  if ('refusal' in outcome) throw new Error(explainRefusal(invitation, outcome.refusal));

  const { self, welcome } = outcome;
  const card = cardThatHolds(before.card, offered, welcome);
  const isPending = (url: string): boolean => !revocationOf(card.log, url);
  self.devices = {
    ...self.devices,
    card: card.line,
    revoking: self.devices.revoking.filter(isPending),
    erasing: self.devices.erasing.filter(isPending),
  };
  const saveKeys = await KEYS.prepare(database, keys);
  await new Commits(database, self).commit(async (change) => {
    const { sql } = change;
    await saveKeys(sql);
    await MEMBERSHIP.write(sql, self.membership);
    await OWN_DEVICES.write(sql, self.devices);
    await preferAddress(sql, relay);
    await resetDirectory(sql);
    await forgetCredential(sql);
    await saveProof(sql, self, welcome);
    // This relay cannot tell whether the profile has been put back, so we ask as if it had.
    await tellEveryone(change, !self.devices.isLate);
  });
  return self;
}

/** If another device of ours has moved first, its card holds. We check that as a contact would. */
function cardThatHolds(before: Card, offered: Card, { card: line }: Welcome): Card {
  if (line === undefined) throw new Error('The relay did not confirm your card. Try again.');
  if (isCopyOf(offered.line, line)) return offered;
  const theirs = unlessMalformed(() => parseCard(line));
  const isOurs =
    theirs?.identityUrl === before.identityUrl && theirs.relay.pin === offered.relay.pin;
  if (!isOurs || !isMove(before, theirs)) throw new Error(CANNOT_REPLACE);
  return theirs;
}
