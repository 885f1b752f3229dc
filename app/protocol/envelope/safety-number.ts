/** Sixty digits that two people compare, to be sure that each has the other's real key. */
import { createHash } from 'node:crypto';

const GROUPS_PER_KEY = 6;
const BYTES_PER_GROUP = 5;
const DIGITS_PER_GROUP = 5;

/** Each key has its own half, so a forger must match one given half and gains nothing from a collision. */
function halfOf(signingKey: Buffer): string {
  const hash = createHash('sha256').update('furrow safety number 1').update(signingKey).digest();
  return Array.from({ length: GROUPS_PER_KEY }, (_, index) => {
    const group =
      hash.readUIntBE(index * BYTES_PER_GROUP, BYTES_PER_GROUP) % 10 ** DIGITS_PER_GROUP;
    return String(group).padStart(DIGITS_PER_GROUP, '0');
  }).join(' ');
}

export const safetyNumberOf = (ours: Buffer, theirs: Buffer): string =>
  [halfOf(ours), halfOf(theirs)].sort().join(' ');
