/**
 * What we signed while we were being removed, the group has refused. If we kept it on being added
 * again, we would hand it in then, and it could undo all that the group has done since.
 */
import { isIn, memberOf } from '../../protocol/envelope/group-roster.ts';
import { GroupLog } from '../../protocol/groups/group-log.ts';
import { unlessMalformed } from '../../protocol/wire/reader.ts';
import type { RosterArrival } from './arrival.ts';

export interface Return {
  /** Our log without those statements, and without any that follow them. */
  readonly kept: GroupLog;
  /** That, with the letter's statements. */
  readonly log: GroupLog;
  readonly dropped: string[];
}

/** Undefined unless we are out, a contact's whole log adds us again, and it lacks statements of ours. */
export function returnBy(
  { author, isOurs, ours, log: stored }: RosterArrival,
  lines: string[],
  ownUrl: string,
): Return | undefined {
  const theirs = new Set(lines);
  const [first] = stored.statements;
  if (isIn(memberOf(ours, ownUrl)) || !first || !theirs.has(first.line)) return undefined;
  if (!isOurs && author?.standing !== 'contact') return undefined;
  const dropped = new Set<string>();
  for (const { id, line, parents, author: signer } of stored.statements)
    if (!theirs.has(line) && (signer === ownUrl || parents.some((parent) => dropped.has(parent))))
      dropped.add(id);
  if (dropped.size === 0) return undefined;

  const kept = GroupLog.of(
    stored.url,
    stored.statements.flatMap(({ id, line }) => (dropped.has(id) ? [] : line)),
  );
  const log = unlessMalformed(() => kept.with(lines));
  const addition = log?.membership.additionOf(ownUrl);
  return log && addition && !stored.set.has(addition.statement.id)
    ? { kept, log, dropped: [...dropped] }
    : undefined;
}
