/** Groups of running clients. */
import { expect } from 'vitest';
import { sendAs, signerOf } from './group-logs.ts';
import { groupAt, startGroup, startRelay } from './in-process.ts';
import { eventually } from './scratch.ts';

export const expectGroup = (people, group, fields) =>
  Promise.all(people.map((each) => each.expectAbout(group, { group: fields })));

/** Ann's group with Bob and Cat. Dan is in their team, and not in the group. */
export async function groupOfThree() {
  const relay = await startRelay();
  const people = await relay.team(['Ann', 'Bob', 'Cat', 'Dan']);
  for (const each of people) await each.expectContacts([{}, {}, {}]);
  const [ann, bob, cat, dan] = people;
  const group = await startGroup(ann, 'Ops', [bob, cat]);
  await expectGroup([bob, cat], group, { size: 3 });
  return { relay, ann, bob, cat, dan, group, url: group.me.identityUrl };
}

export const expectRefusals = (person, ...causes) =>
  eventually(() =>
    expect(person.refusals()).toEqual(
      causes.map((cause) => `Refused a change to a group: ${cause}.`),
    ),
  );

/** A group with no log, as if the first of these had made it with Furrow 0.1. */
export async function startOldGroup(people, relayOf) {
  const url = 'furrowGroup://old';
  const members = people.map(({ me: { identityUrl, card } }) => ({ identityUrl, card, clock: 1 }));
  const founder = await signerOf(people[0]);
  for (const each of people)
    await sendAs(founder, relayOf(each), each, url, {
      roster: { name: { text: 'Old', clock: 1 }, members },
    });
  const group = groupAt(url);
  await expectGroup(people, group, { size: people.length });
  return group;
}
