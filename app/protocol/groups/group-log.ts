/** A group's log: the statements that were admitted, and what follows from them. It never changes once made. */
import type { Card } from '../envelope/card.ts';
import type { GroupRoster } from '../envelope/content.ts';
import { StatementSet } from '../statements/comparison.ts';
import type { Identity } from '../statements/keys.ts';
import {
  isGenuine,
  MAX_PARENTS,
  parseTrustedStatement,
  signStatement,
} from '../statements/statement.ts';
import { MalformedError } from '../wire/reader.ts';
import { MAX_CLOCK_STEP, warrantOf } from './admission.ts';
import { viewOf } from './conflicts.ts';
import { Graph, latestClockOf, overlap, withPasts } from './graph.ts';
import type { Vertex, View } from './graph.ts';
import { gives, readGroupStatement, takes } from './group-statement.ts';
import type { Effects, GroupBody, GroupSettings, GroupStatement } from './group-statement.ts';
import { Membership } from './membership.ts';
import { projectionOf, settingsOf } from './projection.ts';

/** Of all its statements, as they are sent, and with what their merges cost. */
export const MAX_LOG_LENGTH = 1024 * 1024;
/** Beyond that, for statements that only take something away. */
export const RESERVE_LENGTH = 256 * 1024;

/** Joining branches takes a pass over the whole past. So that this work is bounded too, each statement there counts as so many characters. */
const MERGE_COST = 2;

export class MissingParentError extends MalformedError {}
export class LogFullError extends MalformedError {}

type Unclocked<Body> = Body extends GroupBody ? Omit<Body, 'clock'> : never;
export type Draft = Unclocked<GroupBody>;

export class GroupLog {
  readonly url: string;
  readonly length: number;
  readonly membership: Membership;
  readonly #graph: Graph;
  readonly #view: View;
  #set: StatementSet | undefined;
  #roster: GroupRoster | undefined;

  private constructor(url: string, graph: Graph, length: number) {
    this.url = url;
    this.length = length;
    this.#graph = graph;
    this.#view = viewOf(graph, [...graph.heads]);
    this.membership = new Membership(graph, this.#view);
  }

  /** For lines that were admitted before, such as those in our own database. */
  static of(url: string, trustedLines: string[] = []): GroupLog {
    return new GroupLog(url, new Graph(), 0).#with(trustedLines, true);
  }

  get isEmpty(): boolean {
    return this.length === 0;
  }

  /** Each comes after its parents. */
  get statements(): GroupStatement[] {
    return this.#graph.vertices.map(({ statement }) => statement);
  }

  get set(): StatementSet {
    return (this.#set ??= new StatementSet(this.statements));
  }

  get roster(): GroupRoster {
    return (this.#roster ??= projectionOf(this.#graph, this.#view));
  }

  get settings(): GroupSettings {
    return settingsOf(this.#graph, this.#view);
  }

  /** Whether a member has taken them out, and nobody who knew of that has added them since. */
  wasExpelled(identityUrl: string): boolean {
    const graph = this.#graph;
    const { added, removed } = graph.mentionsOf(identityUrl);
    const forgiven = withPasts(graph.verticesIn(added & ~this.#view.voided));
    return graph
      .verticesIn(removed & ~forgiven & ~this.#view.overruled)
      .some(({ statement }) => statement.author !== identityUrl);
  }

  /** What someone who is out may know: their additions and removals, what may have voided those, and their pasts. */
  statementsFor(identityUrl: string): GroupStatement[] {
    const graph = this.#graph;
    const { added, removed } = graph.mentionsOf(identityUrl);
    const voided = graph.verticesIn(added & this.#view.voided);
    const reasons = voided.reduce((set, each) => set | graph.rivalsOf(each), added | removed);
    return graph.verticesIn(withPasts(graph.verticesIn(reasons))).map(({ statement }) => statement);
  }

  /** The one with which they were last added. */
  cardOf(identityUrl: string): Card | undefined {
    const additions = this.#graph.verticesIn(this.#graph.mentionsOf(identityUrl).added);
    return additions.at(-1)?.statement.cards.get(identityUrl);
  }

  /** Fails with the cause unless every new one is admitted. Each must come after its parents. */
  with(lines: string[]): GroupLog {
    return this.#with(lines, false);
  }

  /** The clock is kept within what is admitted. */
  withOwn(identity: Identity, draft: Draft, wantedClock: number): GroupLog {
    const parents = this.#parentsFor([
      identity.url,
      ...('remove' in draft ? (draft.remove ?? []) : []),
    ]);
    const latest = latestClockOf(parents);
    const clock = Math.min(Math.max(wantedClock, latest + 1), latest + MAX_CLOCK_STEP);
    const ids = parents.map(({ statement }) => statement.id);
    return this.with([signStatement(this.url, identity, { ...draft, clock }, ids).line]);
  }

  /** In this and the following, `earlier` is a log from which this one was made. */
  statementsSince(earlier: GroupLog): GroupStatement[] {
    return this.#since(earlier).map(({ statement }) => statement);
  }

  /** What holds of each new statement. */
  effectsSince(earlier: GroupLog): Effects[] {
    const { overruled, voided } = this.#view;
    return this.#since(earlier).flatMap(({ statement, bit }): Effects[] => {
      if (overlap(overruled, bit)) return [];
      if (!overlap(voided, bit)) return [statement];
      const isRestricted = statement.isRestricted === true ? true : undefined;
      return [
        {
          ...statement,
          name: undefined,
          settings: undefined,
          added: [],
          promoted: [],
          isRestricted,
        },
      ];
    });
  }

  /** The earlier statements that the author of some new one did not know. */
  concurrentSince(earlier: GroupLog): GroupStatement[] {
    const { all } = earlier.#graph;
    const known = this.#since(earlier).reduce((set, { past }) => set & past, all);
    return this.#graph.verticesIn(all & ~known).map(({ statement }) => statement);
  }

  /** Whether a statement that held is now overruled. */
  overrules(earlier: GroupLog): boolean {
    return overlap(this.#view.overruled, earlier.#view.within & ~earlier.#view.overruled);
  }

  #since(earlier: GroupLog): Vertex[] {
    return this.#graph.vertices.slice(earlier.#graph.vertices.length);
  }

  #with(lines: string[], isTrusted: boolean): GroupLog {
    const graph = new Graph(this.#graph);
    let { length } = this;
    for (const line of lines) {
      if (line.length > MAX_LOG_LENGTH) throw new MalformedError('a statement is too long');
      const parsed = parseTrustedStatement(this.url, line);
      if (graph.byId.has(parsed.id)) continue;
      if (!isTrusted && !isGenuine(this.url, parsed))
        throw new MalformedError("a statement's signature is false");
      const statement = readGroupStatement(parsed, isTrusted);
      const parents = parentsOf(graph, statement);
      length += statement.line.length + mergeCostOf(graph, parents);
      const reserve = takes(statement) && !gives(statement) ? RESERVE_LENGTH : 0;
      if (length > MAX_LOG_LENGTH + reserve) throw new LogFullError("the group's log is full");
      const past = viewOf(graph, parents);
      graph.add(
        statement,
        parents,
        past,
        warrantOf(this.url, statement, parents, new Membership(graph, past)),
      );
    }
    return length === this.length ? this : new GroupLog(this.url, graph, length);
  }

  /** If there are more heads than fit, what gave these people their standing comes first. */
  #parentsFor(people: string[]): Vertex[] {
    const heads = [...this.#graph.heads];
    if (heads.length <= MAX_PARENTS) return heads;
    const grants = people.flatMap((each) => [
      this.membership.additionOf(each) ?? [],
      this.membership.promotionOf(each) ?? [],
    ]);
    return [...new Set([...grants.flat(), ...heads])].slice(0, MAX_PARENTS);
  }
}

function parentsOf(graph: Graph, statement: GroupStatement): Vertex[] {
  const parents = statement.parents.flatMap((id) => graph.byId.get(id) ?? []);
  if (parents.length < statement.parents.length)
    throw new MissingParentError('a statement came before one that it follows');
  if (parents.length === 0 && graph.vertices.length > 0)
    throw new MalformedError('the group has another first statement');
  return parents;
}

const mergeCostOf = (graph: Graph, parents: Vertex[]): number =>
  parents.length > 1 ? MERGE_COST * graph.verticesIn(withPasts(parents)).length : 0;
