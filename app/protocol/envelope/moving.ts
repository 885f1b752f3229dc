/** The card of someone who has moved to another relay, and when it replaces the one before. */
import { isOpen, logOf, maySignCards, sparedIn } from '../statements/device-log.ts';
import type { DeviceLog, HeldKey } from '../statements/device-log.ts';
import { isRelays, signAddition } from '../statements/device-statements.ts';
import type { Addition, Owner, Revocation } from '../statements/device-statements.ts';
import type { Identity, Signer } from '../statements/keys.ts';
import { signStatement } from '../statements/statement.ts';
import type { Statement } from '../statements/statement.ts';
import { countersigned, makeCard, withLog } from './card.ts';
import type { Card } from './card.ts';
import type { RelayEndpoint } from './fields.ts';

/** A move takes the revision to the next multiple of this, which a device that stays behind does not reach. */
export const REVISIONS_PER_MOVE = 2 ** 20;

const movesOf = ({ revision }: Card): number => Math.floor(revision / REVISIONS_PER_MOVE);

/** `signer` is a device whose key counts in the card's log. */
export function movedCard(
  card: Card,
  relay: RelayEndpoint,
  identity: Identity,
  signer: Signer,
): Card {
  const revision = (movesOf(card) + 1) * REVISIONS_PER_MOVE;
  const bare = makeCard(identity, { revision, name: card.name, relay, devices: card.devices });
  const { owner } = bare.log;
  const statements = card.log.statements.some(isRelays)
    ? restated(card.log, owner, identity, signer)
    : card.log.statements;
  return countersigned(
    { ...withLog(bare, logOf(owner, statements)), picture: card.picture },
    signer,
  );
}

/** The former relay's statements count for nothing at the next. So one device says the outcome again, and closes the log. */
function restated(log: DeviceLog, owner: Owner, identity: Identity, signer: Signer): Statement[] {
  const addedBy = ({ key, url, sstp, day = 0 }: Addition) =>
    sstp === undefined ? { key, day } : { key, url, sstp };
  const additions = log.keys.map((held) =>
    signAddition(owner.identityUrl, held.key === signer.key ? identity : signer, addedBy(held)),
  );
  const revocation = {
    kind: 'revoke',
    keys: [...new Set(log.revocations.flatMap(({ body }) => body.keys))],
    urls: [...new Set(log.revocations.flatMap(({ body }) => body.urls))],
    kept: additions.map(({ id }) => id),
    spared: sparedIn(log),
  };
  return [...additions, signStatement(owner.identityUrl, signer, revocation)];
}

/**
 * Whether `theirs` is the same person's next card, at another relay. `witnessed` has the revocations
 * that the relay on `ours` is known to have stored.
 */
export function isMove(ours: Card, theirs: Card, witnessed: string[] = []): boolean {
  if (theirs.relay.pin === ours.relay.pin || movesOf(theirs) <= movesOf(ours)) return false;
  const portable = theirs.log.statements.filter((each) => !isRelays(each));
  const log = logOf(ours.log.owner, [...ours.log.statements, ...portable], witnessed);
  const isBehind = witnessed.some((id, index) => log.revocations[index]?.id !== id);
  // A revoked device has the identity's key too, whoever else was spared.
  const counts = isOpen(log)
    ? maySignCards(log, theirs.signer)
    : log.keys.some(({ key }) => key === theirs.signer);
  return counts && !isBehind && !revives(theirs.log, log);
}

/**
 * The countersignature does not cover a card's log, and a revoked device has the identity's key, with
 * which it can start one. So `next` must let in nobody for whom `known` or the next relay does not vouch.
 */
function revives(next: DeviceLog, known: DeviceLog): boolean {
  if (isOpen(known)) return false;
  const out = new Set(known.revocations.flatMap(({ body }) => [...body.keys, ...body.urls]));
  const isVouched = ({ key, url, hasConsent, via }: HeldKey): boolean =>
    !out.has(key) &&
    !out.has(url) &&
    (hasConsent ||
      known.keys.some((held) => held.key === key && held.url === url) ||
      (via !== undefined && isVouched(via)));
  const isHonest = (revocation: Revocation): boolean =>
    isRelays(revocation) ||
    known.revocations.some(({ id }) => id === revocation.id) ||
    [...known.keys, ...next.keys].some(({ key }) => key === revocation.signer);
  return (
    isOpen(next) ||
    !next.keys.every(isVouched) ||
    !next.revocations.every(isHonest) ||
    sparedIn(next).some((url) => !sparedIn(known).includes(url))
  );
}
