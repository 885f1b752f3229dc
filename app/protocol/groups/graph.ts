/** A group's statements as a graph. A set of them is a BigInt, with a bit for each. */
import { takes } from './group-statement.ts';
import type { GroupStatement } from './group-statement.ts';

/** A set that holds the past of each of its statements, and what has lost in conflicts within it. */
export interface View {
  readonly within: bigint;
  /** These have no effect at all. */
  readonly overruled: bigint;
  /** These give nothing. They include the overruled. */
  readonly voided: bigint;
}

/** The rank of members while a group has no administrator. It is beyond any depth, so junior to all who were named by right of the creator. */
export const CARETAKER_RANK = 2 ** 20;

/** The right by which a statement was made, judging by its past. */
export interface Warrant {
  /** What made its author a member. */
  readonly addition?: Vertex;
  /** What made its author an administrator. */
  readonly promotion?: Vertex;
  /** Its author's seniority, if they had an administrator's rights. */
  readonly rank?: number;
  /** Whether a restriction would have allowed it. */
  readonly isPrivileged: boolean;
  readonly needsAdministrator: boolean;
}

export interface Vertex extends Warrant {
  readonly statement: GroupStatement;
  readonly index: number;
  readonly bit: bigint;
  readonly past: bigint;
  /** The longest way back to the first statement. Unlike the index, it is the same for everyone. */
  readonly depth: number;
  /** Of those whom it names as administrators. The lower is the senior. */
  readonly seniority: number;
  readonly clock: number;
  /** Of itself and its past. */
  readonly view: View;
}

const MENTIONS = ['added', 'removed', 'departed', 'promoted', 'dismissed'] as const;

/** The statements that do each of these things to one person. */
export type Mentions = Readonly<Record<(typeof MENTIONS)[number], bigint>>;

const UNMENTIONED: Mentions = { added: 0n, removed: 0n, departed: 0n, promoted: 0n, dismissed: 0n };

export class Graph {
  /** Each comes after its parents. */
  readonly vertices: Vertex[];
  readonly byId: Map<string, Vertex>;
  readonly people: Map<string, Mentions>;
  /** Everyone who has ever been named an administrator. */
  readonly promoted: Set<string>;
  /** The statements that are nobody's parent. */
  readonly heads: Set<Vertex>;
  /** By index: the concurrent statements that take something away or name an administrator. */
  readonly #rivals: bigint[];
  all: bigint;
  restrictions: bigint;
  lifts: bigint;
  promotions: bigint;
  #contenders: bigint;

  /** Adding to a copy leaves the original as it was. */
  constructor(original?: Graph) {
    this.vertices = [...(original?.vertices ?? [])];
    this.byId = new Map(original?.byId);
    this.people = new Map(original?.people);
    this.promoted = new Set(original?.promoted);
    this.heads = new Set(original?.heads);
    this.#rivals = original ? [...original.#rivals] : [];
    this.all = original?.all ?? 0n;
    this.restrictions = original?.restrictions ?? 0n;
    this.lifts = original?.lifts ?? 0n;
    this.promotions = original?.promotions ?? 0n;
    this.#contenders = original ? original.#contenders : 0n;
  }

  mentionsOf(identityUrl: string): Mentions {
    return this.people.get(identityUrl) ?? UNMENTIONED;
  }

  rivalsOf({ index }: Vertex): bigint {
    return this.#rivals[index] ?? 0n;
  }

  /** In the order in which they were added. */
  verticesIn(set: bigint): Vertex[] {
    const digits = set.toString(2);
    const found: Vertex[] = [];
    for (let at = digits.indexOf('1'); at >= 0; at = digits.indexOf('1', at + 1)) {
      const vertex = this.vertices[digits.length - 1 - at];
      if (vertex) found.push(vertex);
    }
    return found.reverse();
  }

  /** `past` is the view of its parents together. */
  add(statement: GroupStatement, parents: Vertex[], past: View, warrant: Warrant): void {
    const index = this.vertices.length;
    const bit = 1n << BigInt(index);
    const depth = 1 + Math.max(0, ...parents.map((each) => each.depth));
    const vertex: Vertex = {
      ...warrant,
      statement,
      index,
      bit,
      past: past.within,
      depth,
      seniority: (warrant.rank ?? 0) < CARETAKER_RANK ? depth : CARETAKER_RANK + depth,
      clock: statement.body?.clock ?? latestClockOf(parents),
      view: { ...past, within: past.within | bit },
    };
    this.#rivals.push(this.#contenders & ~vertex.past);
    if (takes(statement) || statement.promoted.length > 0) {
      for (const other of this.verticesIn(this.all & ~vertex.past))
        this.#rivals[other.index] = this.rivalsOf(other) | bit;
      this.#contenders |= bit;
    }
    this.vertices.push(vertex);
    this.byId.set(statement.id, vertex);
    this.all |= bit;
    for (const parent of parents) this.heads.delete(parent);
    this.heads.add(vertex);
    this.#noteEffects(vertex);
  }

  #noteEffects({ statement, bit }: Vertex): void {
    for (const mention of MENTIONS)
      for (const identityUrl of statement[mention]) {
        const known = this.mentionsOf(identityUrl);
        this.people.set(identityUrl, { ...known, [mention]: known[mention] | bit });
      }
    for (const identityUrl of statement.promoted) this.promoted.add(identityUrl);
    if (statement.promoted.length > 0) this.promotions |= bit;
    if (statement.isRestricted === true) this.restrictions |= bit;
    if (statement.isRestricted === false) this.lifts |= bit;
  }
}

export const latestClockOf = (vertices: Vertex[]): number =>
  Math.max(0, ...vertices.map(({ clock }) => clock));

export const overlap = (a: bigint, b: bigint): boolean => a !== 0n && b !== 0n && (a & b) !== 0n;

export const withPasts = (vertices: Vertex[]): bigint =>
  vertices.reduce((set, { view }) => set | view.within, 0n);
