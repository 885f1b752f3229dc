/** Which keys speak for a person. docs/statements.md has the rules. */
import { MalformedError } from '../wire/reader.ts';
import { additionIn, isRelays, parseDeviceStatement, revocationIn } from './device-statements.ts';
import type { Addition, Owner, Revocation } from './device-statements.ts';
import type { Signer } from './keys.ts';
import { signStatement } from './statement.ts';
import type { Statement } from './statement.ts';

/** Of devices and backups together. */
export const MAX_KEYS = 64;
export const MAX_LOG_BYTES = 40 * 1024;
/** Only the administrator may use the rest, so a thief who fills the log can still be revoked. */
const MAX_LOG_BYTES_WITH_RELAYS = 60 * 1024;

/** An addition that holds, with the one that made its signer count. */
export interface HeldKey extends Addition {
  readonly via: HeldKey | undefined;
}

export interface DeviceLog {
  readonly owner: Owner;
  /** Only those that are needed to arrive at the same keys. */
  readonly statements: Statement[];
  readonly keys: HeldKey[];
  readonly revocations: Revocation[];
}

/** Until the first revocation, the identity's key counts. */
export const isOpen = ({ revocations }: DeviceLog): boolean => revocations.length === 0;

export const hasKeyFor = ({ keys }: DeviceLog, url: string): boolean =>
  keys.some((held) => held.url === url);

/** The devices for which the identity's key still speaks after a revocation. */
export const sparedIn = (log: DeviceLog): string[] =>
  log.revocations.at(-1)?.body.spared.filter((url) => !hasKeyFor(log, url)) ?? [];

export const allows = (log: DeviceLog, url: string): boolean =>
  isOpen(log) || hasKeyFor(log, url) || sparedIn(log).includes(url);

export function speaksFor(log: DeviceLog, key: string, deviceUrl: string): boolean {
  if (key === log.owner.identityKey) return isOpen(log) || sparedIn(log).includes(deviceUrl);
  return log.keys.some((held) => held.key === key && held.url === deviceUrl);
}

/** Says whether a key speaks for one of a person's devices. */
export type Speakers = (key: string, deviceUrl: string) => boolean;

export const speakersIn =
  (log: DeviceLog): Speakers =>
  (key, deviceUrl) =>
    speaksFor(log, key, deviceUrl);

export function maySignCards(log: DeviceLog, key: string): boolean {
  if (key === log.owner.identityKey) return isOpen(log) || sparedIn(log).length > 0;
  return log.keys.some((held) => held.key === key);
}

export const revocationOf = (log: DeviceLog, url: string): Revocation | undefined =>
  log.revocations.find(({ body }) => body.urls.includes(url));

/** What was added through the device at `ownUrl` is that device's doing, whoever had added it. */
export function isAddedBy(held: HeldKey, url: string, ownUrl: string): boolean {
  for (let step = held.via; step && step.url !== ownUrl; step = step.via)
    if (step.url === url) return true;
  return false;
}

function groupBy<T>(items: T[], keyOf: (item: T) => string): Map<string, T[]> {
  const groups = new Map<string, T[]>();
  for (const item of items) {
    const group = groups.get(keyOf(item)) ?? [];
    groups.set(keyOf(item), group);
    group.push(item);
  }
  return groups;
}

/**
 * Follows the chain of revocations, from statements whose signatures have been checked. At a fork it
 * takes the one that is `witnessed`, and else the one that is listed first.
 */
export function logOf(owner: Owner, given: Statement[], witnessed: string[] = []): DeviceLog {
  const statements = [...new Map(given.map((each) => [each.id, each])).values()];
  const additions = groupBy(
    statements.flatMap((each) => additionIn(owner, each) ?? []),
    ({ hasConsent, statement }) => (hasConsent ? '' : statement.signer),
  );
  const successors = groupBy(
    statements.flatMap((each) => revocationIn(each) ?? []),
    ({ parents }) => parents.join(),
  );
  const revocations: Revocation[] = [];
  const signers: HeldKey[] = [];
  const out = new Set<string>([owner.identityKey]);
  let keys: HeldKey[] = [];
  for (;;) {
    const last = revocations.at(-1);
    const kept = new Set(last?.body.kept);
    const isLeft = ({ key, url }: Addition): boolean => !out.has(key) && !out.has(url);
    const byIdentity = (!last && additions.get(owner.identityKey)) || [];
    const roots = [...byIdentity, ...(additions.get('') ?? [])];
    keys = withAdded(
      [
        ...keys.filter(({ statement }) => kept.has(statement.id)),
        ...roots.map((each) => ({ ...each, via: undefined })),
      ],
      additions,
      isLeft,
    );

    const holders = new Map(keys.toReversed().map((held) => [held.key, held]));
    const candidates = (successors.get(last?.id ?? '') ?? []).filter(
      ({ signer, body }) => body.credential !== undefined || holders.has(signer),
    );
    const next = candidates.find(({ id }) => id === witnessed[revocations.length]) ?? candidates[0];
    if (!next) break;
    revocations.push(limited(next, last));
    const signer = holders.get(next.signer);
    if (signer) signers.push(signer);
    for (const each of [...next.body.keys, ...next.body.urls]) out.add(each);
  }

  const needed = new Set(revocations.map(({ id }) => id));
  for (const held of [...keys, ...signers])
    for (let step: HeldKey | undefined = held; step; step = step.via) needed.add(step.statement.id);
  return { owner, keys, revocations, statements: statements.filter(({ id }) => needed.has(id)) };
}

/** A revocation can only take away, so it spares no device that the one before it did not. */
function limited(next: Revocation, last: Revocation | undefined): Revocation {
  const spared = next.body.spared.filter((url) => last?.body.spared.includes(url) ?? true);
  return { ...next, body: { ...next.body, spared } };
}

/** These keys, and all that they add, and that those add. */
function withAdded(
  first: HeldKey[],
  additions: Map<string, Addition[]>,
  isLeft: (addition: Addition) => boolean,
): HeldKey[] {
  const held = new Map<string, HeldKey>();
  const followed = new Set<string>();
  const queue = [...first];
  for (const each of queue) {
    if (held.has(each.statement.id) || !isLeft(each)) continue;
    held.set(each.statement.id, each);
    if (followed.has(each.key)) continue;
    followed.add(each.key);
    for (const added of additions.get(each.key) ?? []) queue.push({ ...added, via: each });
  }
  return [...held.values()];
}

export function faultOfSize({ keys, statements }: DeviceLog): string | undefined {
  if (keys.length > MAX_KEYS) return `it lists more than ${MAX_KEYS} devices and backups`;
  const bytesOf = (some: Statement[]): number =>
    some.reduce((sum, { line }) => sum + Buffer.byteLength(line, 'base64url'), 0);
  const isTooLong =
    bytesOf(statements.filter((each) => !isRelays(each))) > MAX_LOG_BYTES ||
    bytesOf(statements) > MAX_LOG_BYTES_WITH_RELAYS;
  return isTooLong ? 'its history of devices is too long' : undefined;
}

/** Fails unless every revocation among `lines` is in one chain. An addition that does not hold is left out. */
export function parseLog(owner: Owner, lines: string[]): DeviceLog {
  const statements = lines.map((line) => parseDeviceStatement(owner, line));
  const log = logOf(owner, statements);
  const chain = new Set(log.revocations.map(({ id }) => id));
  const stray = statements.find((each) => revocationIn(each) && !chain.has(each.id));
  const fault = stray
    ? 'a revocation is out of order, or is signed by a key that does not count'
    : faultOfSize(log);
  if (fault) throw new MalformedError(fault);
  return log;
}

export interface Provenance {
  /** The ids of the revocations that the person's relay has witnessed, in order. */
  readonly witnessed?: string[];
  /** Whether the other log comes from that relay. */
  readonly isFromRelay?: boolean;
}

/** Fails if theirs is on the losing side of a fork, or makes the log too large. */
export function mergeLogs(
  ours: DeviceLog,
  theirs: DeviceLog,
  { witnessed, isFromRelay }: Provenance = {},
): DeviceLog {
  const preferred = isFromRelay ? theirs.revocations.map(({ id }) => id) : [];
  const both = logOf(
    ours.owner,
    [...ours.statements, ...theirs.statements],
    Object.assign(preferred, witnessed),
  );
  if (theirs.revocations.some(({ id }, index) => both.revocations[index]?.id !== id))
    throw new MalformedError('it contradicts a revocation that is already known');
  const fault = faultOfSize(both);
  if (!fault) return both;
  // No flood of additions may keep a revocation out.
  if (theirs.revocations.at(-1)?.id === both.revocations.at(-1)?.id && isAhead(both, ours))
    return theirs;
  throw new MalformedError(fault);
}

const isAhead = (log: DeviceLog, other: DeviceLog): boolean =>
  log.revocations.at(-1)?.id !== other.revocations.at(-1)?.id;

export const withStatement = (log: DeviceLog, statement: Statement): DeviceLog =>
  logOf(log.owner, [...log.statements, statement]);

export interface Revoking {
  readonly urls: string[];
  /** The devices on the card. Those that have no key and are not revoked are spared. */
  readonly listedUrls: string[];
  readonly erase?: boolean;
  /** Only from the relay. */
  readonly credential?: string;
}

/**
 * Whoever could add a key could add it under another device's URL, and hide behind that. So where a
 * URL has several keys, none stays but the signer's own.
 */
export function withRevocation(
  log: DeviceLog,
  signer: Signer,
  { urls, listedUrls, erase, credential }: Revoking,
): DeviceLog {
  const kept = [...groupBy(log.keys, ({ url }) => url)].flatMap(([url, rivals]) => {
    if (urls.includes(url)) return [];
    const own = rivals.filter(({ key }) => key === signer.key);
    return new Set(rivals.map(({ key }) => key)).size === 1 ? rivals : own;
  });
  const body = {
    kind: 'revoke',
    keys: log.keys.map(({ key }) => key).filter((key) => !kept.some((held) => held.key === key)),
    urls,
    kept: kept.map(({ statement }) => statement.id),
    spared: listedUrls.filter(
      (url) => !urls.includes(url) && allows(log, url) && !hasKeyFor(log, url),
    ),
    ...(erase && { erase }),
    credential,
  };
  const parents = log.revocations.slice(-1).map(({ id }) => id);
  return withStatement(log, signStatement(log.owner.identityUrl, signer, body, parents));
}
