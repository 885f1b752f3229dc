/** Makes one card of two that are the same person's. */
import { isOpen, maySignCards, mergeLogs } from '../statements/device-log.ts';
import type { DeviceLog, Provenance } from '../statements/device-log.ts';
import { MalformedError } from '../wire/reader.ts';
import { withLog } from './card.ts';
import type { Card } from './card.ts';
import { isMove } from './moving.ts';
import { withoutExtension } from './pasted-line.ts';

const counts = (log: DeviceLog, { signer }: Card): boolean => maySignCards(log, signer);

/** Of copies of one card: with no extension, countersigned by the identity, and by a device. */
const rankOf = ({ parts, signer, log }: Card): number =>
  Number(parts.signed.length > 0) + Number(signer !== log.owner.identityKey);

/** It has all that both logs have, and the better list of devices. Fails if the logs cannot be merged. */
export function mergeCards(ours: Card, theirs: Card, provenance: Provenance = {}): Card {
  if (theirs.relay.pin !== ours.relay.pin) return atAnotherRelay(ours, theirs);
  const log = mergeLogs(ours.log, theirs.log, provenance);
  return withLog(isBetter(theirs, ours, log, provenance) ? theirs : ours, log);
}

function isBetter(theirs: Card, ours: Card, log: DeviceLog, { isFromRelay }: Provenance): boolean {
  // A relay takes a card only from a device that it has signed in. One that runs Furrow 0.1 drops the
  // countersignature, and a newer one keeps a revoked device's card until another device replaces it.
  const isVouched =
    isFromRelay === true &&
    (theirs.log.statements.length === 0 ||
      theirs.log.revocations.length === log.revocations.length);
  if (!counts(log, theirs)) return isVouched && theirs.revision > ours.revision;
  if (!counts(log, ours)) return true;
  if (theirs.revision !== ours.revision) return theirs.revision > ours.revision;
  if (withoutExtension(theirs.line) !== withoutExtension(ours.line)) return isVouched;
  return rankOf(theirs) > rankOf(ours);
}

/** The other relay's statements count for nothing here, or a thief could name a relay of their own. */
function atAnotherRelay(ours: Card, theirs: Card): Card {
  if (isMove(ours, theirs)) return theirs;
  if (!isOpen(ours.log)) throw new MalformedError('it names another relay');
  return theirs.revision > ours.revision ? theirs : ours;
}
