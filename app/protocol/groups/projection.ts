/** The roster that follows from a log. Its clocks are such that Furrow 0.1 prefers it to the earlier ones. */
import type { GroupRoster } from '../envelope/content.ts';
import { isIn, merged, NO_ROSTER } from '../envelope/group-roster.ts';
import type { Member } from '../envelope/group-roster.ts';
import { latestClockOf, overlap } from './graph.ts';
import type { Graph, View } from './graph.ts';
import type { GroupSettings } from './group-statement.ts';
import { Membership } from './membership.ts';

export function projectionOf(graph: Graph, view: View): GroupRoster {
  const membership = new Membership(graph, view);
  const members = Array.from(graph.people, ([identityUrl, { added, removed, departed }]) => {
    const card = membership.additionOf(identityUrl)?.statement.cards.get(identityUrl)?.line;
    const lastIn = latestClockOf(graph.verticesIn(added));
    const lastOut = latestClockOf(graph.verticesIn(removed | departed));
    const isAsLastSaid = (card !== undefined) === lastIn > lastOut;
    return { identityUrl, card, clock: Math.max(lastIn, lastOut) + Number(!isAsLastSaid) };
  });
  return { name: nameOf(graph, view), members };
}

function nameOf({ vertices }: Graph, { voided }: View): GroupRoster['name'] {
  let [said, held] = [NO_ROSTER, NO_ROSTER];
  for (const { statement, clock, bit } of vertices) {
    if (statement.name === undefined) continue;
    const renamed = { ...NO_ROSTER, name: { text: statement.name, clock } };
    said = merged(said, renamed);
    if (!overlap(voided, bit)) held = merged(held, renamed);
  }
  const { text } = held.name;
  return { text, clock: said.name.clock + Number(text !== said.name.text) };
}

/** The latest statement that holds decides each. */
export function settingsOf({ vertices }: Graph, { voided, overruled }: View): GroupSettings {
  return vertices
    .filter(({ statement, bit }) => statement.settings && !overlap(voided | overruled, bit))
    .sort((a, b) => a.clock - b.clock || (a.statement.id < b.statement.id ? -1 : 1))
    .reduce<GroupSettings>((held, { statement }) => ({ ...held, ...statement.settings }), {
      topic: '',
      openTo: '',
      sharesHistory: false,
    });
}

/** What a roster has that does not follow from the log: changes that nobody has signed yet. */
export function overlayOf(roster: GroupRoster, projection: GroupRoster): GroupRoster {
  const signed = new Map(projection.members.map((each) => [each.identityUrl, each]));
  const isSigned = (member: Member): boolean => {
    const entry = signed.get(member.identityUrl);
    return entry?.clock === member.clock && isIn(entry) === isIn(member);
  };
  const { text, clock } = projection.name;
  return {
    name: roster.name.text === text && roster.name.clock === clock ? NO_ROSTER.name : roster.name,
    members: roster.members.filter((each) => !isSigned(each)),
  };
}
