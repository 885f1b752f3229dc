/** Decides which of a group's concurrent statements lose. docs/statements.md has the rules. */
import { CARETAKER_RANK, overlap, withPasts } from './graph.ts';
import type { Graph, Vertex, View } from './graph.ts';
import { gives, isWithdrawal } from './group-statement.ts';

/** The view of these statements and their pasts. It takes one pass, and none for a single statement. */
export function viewOf(graph: Graph, latest: Vertex[]): View {
  const within = withPasts(latest);
  const covering = latest.find(({ view }) => view.within === within);
  if (covering) return covering.view;

  const vertices = graph.verticesIn(within);
  const unseated = unseatedAmong(graph, vertices);
  const lost = setOf(unseated);
  const restrictions = graph.restrictions & within & ~lost;
  const falseLifts = graph.lifts & lost;
  const needsAdministrator = (vertex: Vertex): boolean =>
    vertex.needsAdministrator ||
    overlap(graph.rivalsOf(vertex), restrictions) ||
    reliesOn(vertex, falseLifts);
  const lacksRight = (vertex: Vertex): boolean =>
    (!vertex.isPrivileged || unseated.has(vertex)) && needsAdministrator(vertex);
  const powerless = vertices.filter((each) => !isWithdrawal(each.statement) && lacksRight(each));
  // A departure always holds, and voids nothing: whoever records it may have been away for weeks.
  const overruled = powerless.filter(({ statement }) => statement.body?.kind === 'change');

  const holding = within & ~setOf(powerless);
  const voided = new Set<Vertex | undefined>(overruled);
  let voidLifts = 0n;
  for (const vertex of vertices.filter(({ statement }) => gives(statement))) {
    const { removed, dismissed } = graph.mentionsOf(vertex.statement.author);
    const loses = (grant: Vertex | undefined, enders: bigint): boolean =>
      voided.has(grant) || (enders !== 0n && overlap(graph.rivalsOf(vertex), enders & holding));
    const isVoid =
      loses(vertex.addition, removed) ||
      ((!vertex.isPrivileged || loses(vertex.promotion, dismissed)) &&
        (needsAdministrator(vertex) || reliesOn(vertex, voidLifts)));
    if (!isVoid) continue;
    voided.add(vertex);
    if (vertex.statement.isRestricted === false) voidLifts |= vertex.bit;
  }
  return { within, overruled: setOf(overruled), voided: setOf(voided) };
}

/** Whether one of these held, as far as the statement's author knew. */
const reliesOn = ({ past, view }: Vertex, set: bigint): boolean =>
  set !== 0n && overlap(past & ~view.voided, set);

/**
 * The statements of administrators whom a senior one has dismissed or removed at the same time, of
 * members who stood in for an administrator that there was after all, and of those whom any of these
 * named. Seniors are judged first, so no verdict depends on itself.
 */
function unseatedAmong(graph: Graph, vertices: Vertex[]): Set<Vertex | undefined> {
  const byRank = new Map<number, Vertex[]>();
  for (const vertex of vertices) {
    if (vertex.rank === undefined) continue;
    const equals = byRank.get(vertex.rank) ?? [];
    equals.push(vertex);
    byRank.set(vertex.rank, equals);
  }
  const unseated = new Set<Vertex | undefined>();
  let bySeniors = 0n;
  for (const [rank, equals] of [...byRank].sort(([a], [b]) => a - b)) {
    const leading = rank === CARETAKER_RANK ? graph.restrictions | graph.promotions : 0n;
    for (const vertex of equals) {
      const { removed, dismissed } = graph.mentionsOf(vertex.statement.author);
      const threats = (removed | dismissed | leading) & bySeniors;
      if (unseated.has(vertex.promotion) || overlap(graph.rivalsOf(vertex), threats))
        unseated.add(vertex);
    }
    bySeniors |= setOf(equals.filter((each) => !unseated.has(each)));
  }
  return unseated;
}

function setOf(vertices: Iterable<Vertex | undefined>): bigint {
  let set = 0n;
  for (const vertex of vertices) if (vertex) set |= vertex.bit;
  return set;
}
