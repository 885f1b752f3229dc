/** Whether a statement's author had the right to it, judging by its past alone. */
import { teamBodyOf, teamReader } from '../statements/team-log.ts';
import { MalformedError } from '../wire/reader.ts';
import { CARETAKER_RANK, latestClockOf } from './graph.ts';
import type { Vertex, Warrant } from './graph.ts';
import { gives, isWithdrawal, signedGroupUrlOf } from './group-statement.ts';
import type { Effects, GroupBody, GroupStatement } from './group-statement.ts';
import type { Membership } from './membership.ts';

/** How far a clock may be ahead of the last. Without a bound, one member could make an entry that nothing outdates. */
export const MAX_CLOCK_STEP = 1_000_000;

function expect(condition: boolean, cause: string): asserts condition {
  if (!condition) throw new MalformedError(cause);
}

/** Fails with the cause unless the statement is admitted. */
export function warrantOf(
  url: string,
  statement: GroupStatement,
  parents: Vertex[],
  past: Membership,
): Warrant {
  const { body, author } = statement;
  const step = body ? body.clock - latestClockOf(parents) : 1;
  expect(step >= 1 && step <= MAX_CLOCK_STEP, 'its clock is impossible');
  if (body?.kind === 'start') {
    expect(
      parents.length === 0 && signedGroupUrlOf(author, body.id) === url,
      "the group's first statement is not its creator's",
    );
    expect(statement.added.includes(author), 'its author is not a member');
    return { isPrivileged: true, needsAdministrator: false };
  }
  const addition = past.additionOf(author);
  expect(addition !== undefined, 'its author is not a member');
  expectFitting(statement, past);
  if (body?.kind === 'departed') expectEvidence(body, past);
  const promotion = past.promotionOf(author);
  const rank = promotion?.seniority ?? (past.hasAdministrator ? undefined : CARETAKER_RANK);
  const isPrivileged =
    rank !== undefined &&
    [...statement.removed, ...statement.dismissed].every((each) => past.outranks(author, each));
  const needsAdministrator = isForAdministrators(statement) || past.isRestricted;
  if (isWithdrawal(statement)) expectNothingElse(statement);
  else if (body?.kind === 'change' && needsAdministrator) {
    expect(rank !== undefined, 'its author is not an administrator');
    expect(isPrivileged, 'its author is not senior to that administrator');
  }
  return { addition, promotion, rank, isPrivileged, needsAdministrator };
}

function expectFitting(statement: GroupStatement, past: Membership): void {
  const { added, removed, departed, promoted, dismissed } = statement;
  expect(!added.some((each) => past.hasDeparted(each)), 'it adds someone who has left their team');
  expect(!added.some((each) => past.isMember(each)), 'it adds someone who is a member');
  const newcomers = new Set(added);
  expect(
    [...removed, ...departed, ...promoted.filter((each) => !newcomers.has(each))].every((each) =>
      past.isMember(each),
    ),
    'it is about someone who is not a member',
  );
  expect(
    dismissed.every((each) => past.isAdministrator(each)),
    'it dismisses someone who is not an administrator',
  );
}

export const isForAdministrators = ({
  promoted,
  dismissed,
  isRestricted,
  settings,
}: Pick<Effects, 'promoted' | 'dismissed' | 'isRestricted' | 'settings'>): boolean =>
  promoted.length + dismissed.length > 0 ||
  (isRestricted ?? settings?.openTo ?? settings?.sharesHistory) !== undefined;

/** Leaving and stepping down always hold, so nothing may ride along with them. */
function expectNothingElse(statement: Effects): void {
  const { author, removed, dismissed, isRestricted } = statement;
  expect(
    !gives(statement) &&
      !isRestricted &&
      [...removed, ...dismissed].every((each) => each === author),
    'its author withdraws and makes another change at once',
  );
}

/** The relay must be the one on the card with which each person was added. */
function expectEvidence(
  { remove, credential, statements }: GroupBody<'departed'>,
  past: Membership,
): void {
  const [pin = '', ...otherPins] = new Set(
    remove.map((each) => past.additionOf(each)?.statement.cards.get(each)?.relay.pin),
  );
  expect(otherPins.length === 0, "it is from another team's relay");
  const read = teamReader(pin, credential);
  for (const [index, identityUrl] of remove.entries()) {
    const body = teamBodyOf(read(statements[index] ?? ''));
    expect(
      body?.kind === 'removed' && body.identity === identityUrl,
      'their relay has not stated that they have left',
    );
  }
}
