/** Who is in a group and what each may do, in one view of its log. */
import { overlap } from './graph.ts';
import type { Graph, Vertex, View } from './graph.ts';

export class Membership {
  readonly #graph: Graph;
  readonly #view: View;

  constructor(graph: Graph, view: View) {
    this.#graph = graph;
    this.#view = view;
  }

  get isRestricted(): boolean {
    const { restrictions, lifts } = this.#graph;
    const lifted = this.#giving(lifts).reduce((set, { past }) => set | past, 0n);
    return (this.#taking(restrictions) & ~lifted) !== 0n;
  }

  get hasAdministrator(): boolean {
    for (const identityUrl of this.#graph.promoted) if (this.promotionOf(identityUrl)) return true;
    return false;
  }

  /** What made them a member, if they are one. */
  additionOf(identityUrl: string): Vertex | undefined {
    const { added, removed } = this.#graph.mentionsOf(identityUrl);
    return this.hasDeparted(identityUrl) ? undefined : this.#earliestAfter(added, removed);
  }

  /** What made them an administrator, if they are one. */
  promotionOf(identityUrl: string): Vertex | undefined {
    const { promoted, removed, dismissed } = this.#graph.mentionsOf(identityUrl);
    const promotion = this.#earliestAfter(promoted, removed | dismissed);
    return promotion && this.isMember(identityUrl) ? promotion : undefined;
  }

  isMember(identityUrl: string): boolean {
    return this.additionOf(identityUrl) !== undefined;
  }

  isAdministrator(identityUrl: string): boolean {
    return this.promotionOf(identityUrl) !== undefined;
  }

  hasDeparted(identityUrl: string): boolean {
    return overlap(this.#graph.mentionsOf(identityUrl).departed, this.#view.within);
  }

  /** This and the following are for someone who is a member. */
  mayAdminister(identityUrl: string): boolean {
    return this.isAdministrator(identityUrl) || !this.hasAdministrator;
  }

  mayChange(identityUrl: string): boolean {
    return !this.isRestricted || this.mayAdminister(identityUrl);
  }

  mayRemove(identityUrl: string, otherUrl: string): boolean {
    return identityUrl === otherUrl || !this.isRestricted || this.outranks(identityUrl, otherUrl);
  }

  /** An administrator outranks the other members, and the administrators who were named later. */
  outranks(identityUrl: string, otherUrl: string): boolean {
    const theirs = this.promotionOf(otherUrl);
    if (!theirs) return this.mayAdminister(identityUrl);
    return (this.promotionOf(identityUrl)?.seniority ?? Infinity) < theirs.seniority;
  }

  /** The earliest of the grants that have all the enders in their past. */
  #earliestAfter(grants: bigint, enders: bigint): Vertex | undefined {
    const holding = this.#taking(enders);
    // A past has only lower bits, so most grants are ruled out by a comparison.
    return this.#giving(grants)
      .filter(({ bit, past }) => bit > holding && (holding & past) === holding)
      .sort((a, b) => a.seniority - b.seniority || (a.statement.id < b.statement.id ? -1 : 1))[0];
  }

  #giving(set: bigint): Vertex[] {
    return set === 0n ? [] : this.#graph.verticesIn(set & this.#view.within & ~this.#view.voided);
  }

  #taking(set: bigint): bigint {
    return set === 0n ? 0n : set & this.#view.within & ~this.#view.overruled;
  }
}
