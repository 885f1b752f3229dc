/**
 * Random changes to a group, its members' devices and their team. Going offline delays messages, and
 * the relay's queues are shuffled. FURROW_SEED and FURROW_MODEL_RUNS make it different, or longer.
 */
import { randomUUID } from 'node:crypto';
import { expect, test } from 'vitest';
import { revoke } from '../support/devices.ts';
import { linkDevice } from '../support/in-process.ts';
import { takesLong } from '../support/needs.ts';
import { eventually } from '../support/scratch.ts';
import { seeded } from '../support/seeded.ts';
import { startModelTeam } from './team.ts';

const FIRST_SEED = Number(process.env.FURROW_SEED ?? 2492);
const RUNS = Number(process.env.FURROW_MODEL_RUNS ?? 3);
const ROUNDS = 4;
const STEPS_PER_ROUND = 14;
const MAX_DEVICES = 9;

/** A change can arrive between looking at the group and acting on it. */
const OVERTAKEN = /no longer in|has left the team/;

const unlessOvertaken = (acting) =>
  acting.catch((error) => {
    if (!OVERTAKEN.test(error.message)) throw error;
  });

/** Each is given a device, and the members as it has them. `secrets` gets each text with the devices that must not read it. */
function stepsOf(team, random, secrets) {
  const { group, people, devices, relay } = team;
  const named = (name) => people.find(({ me }) => me.name === name);
  const siblingsOf = (device) =>
    team.present().filter((each) => each.person === device.person && each !== device);
  const pick = (items) => (items.length > 0 ? random.oneOf(items) : undefined);

  async function send(device, view) {
    if (!view) return;
    const text = `secret ${randomUUID()}`;
    const revoked = await team.revokedFor(device);
    secrets.push({
      text,
      revoked: devices.filter(({ url }) => revoked.includes(url)),
      outsiders: people.filter(({ me }) => !view.includes(me.name)),
    });
    await unlessOvertaken(device.profile.send(group, text));
  }
  async function add(device, view) {
    const person =
      view && pick(people.filter(({ me, hasLeft }) => !hasLeft && !view.includes(me.name)));
    if (!person) return;
    team.added.add(person);
    await unlessOvertaken(group.change(device.profile, { add: [person] }));
  }
  /** Oneself too, which is leaving. */
  async function remove(device, view) {
    if (view?.length > 2)
      await unlessOvertaken(group.change(device.profile, { remove: [named(random.oneOf(view))] }));
  }
  async function rename(device, view) {
    if (view)
      await unlessOvertaken(group.change(device.profile, { name: `Ops ${random.below(1000)}` }));
  }
  async function link(device) {
    if (devices.length === MAX_DEVICES || !device.isOnline) return;
    await device.profile.expectConnection({ isCaughtUp: true });
    const linked = await linkDevice(device.profile);
    await linked.expectContacts([{}, {}, {}, {}]);
    await team.addDevice(device.person, linked);
  }
  async function revokeSibling(device) {
    const lost = device.isOnline && pick(siblingsOf(device));
    if (!lost) return;
    await eventually(async () =>
      expect(await device.profile.call('devices.list')).toContainEqual(
        expect.objectContaining({ url: lost.url }),
      ),
    );
    lost.isRevoked = true;
    await revoke(device.profile, lost, { also: [] });
  }
  async function depart({ person }) {
    if (people.some(({ hasLeft }) => hasLeft) || random.below(2) === 0) return;
    person.hasLeft = true;
    await relay.actOn(person.me.name, 'remove');
  }
  async function reorder() {
    for (const device of devices) if (!device.isOnline) await team.swapWaiting(device, random);
  }
  const toggle = (device) => (device.isOnline ? team.goOffline(device) : team.goOnline(device));
  return [
    send,
    send,
    send,
    add,
    add,
    add,
    remove,
    remove,
    rename,
    link,
    revokeSibling,
    revokeSibling,
    depart,
    reorder,
    toggle,
    toggle,
    toggle,
  ];
}

/** Gives the devices that are in the group. */
function expectAgreement(team) {
  return eventually(async () => {
    const present = team.present();
    const views = await Promise.all(present.map(team.viewOf));
    const agreed = views.find(Boolean) ?? [];
    const members = present.filter(({ person }) => agreed.includes(person.me.name));
    expect(views).toEqual(present.map((device) => (members.includes(device) ? agreed : undefined)));
    expect(agreed).toEqual([...new Set(members.map(({ person }) => person.me.name))].sort());
    const names = await Promise.all(
      members.map(async ({ profile }) => (await profile.about(team.group)).name),
    );
    expect(new Set(names).size).toBeLessThanOrEqual(1);
    return members;
  });
}

async function expectAllHeard(team, members, round) {
  if (new Set(members.map(({ person }) => person)).size < 2) return;
  const texts = members.map((_, index) => `roll call ${round} ${index}`);
  for (const [index, { profile }] of members.entries())
    await profile.send(team.group, texts[index]);
  for (const { profile } of members)
    await eventually(async () =>
      expect((await profile.history(team.group)).map(({ text }) => text)).toEqual(
        expect.arrayContaining(texts),
      ),
    );
}

/** Someone who was added in the same round may rightly get a text that waited for the relay. */
async function expectKept(team, secrets) {
  let checked = 0;
  for (const device of team.devices) {
    const opened = await team.textsOpenTo(device);
    for (const { text, revoked, outsiders } of secrets) {
      if (
        !revoked.includes(device) &&
        (!outsiders.includes(device.person) || team.added.has(device.person))
      )
        continue;
      expect(opened, `${device.person.me.name} reads ${text}`).not.toContain(text);
      checked += 1;
    }
  }
  return checked;
}

test.for(Array.from({ length: RUNS }, (_, index) => FIRST_SEED + index))(
  'all who remain agree and hear each other, and nobody who is out reads on; seed %i',
  async (seed, context) => {
    takesLong(context);
    const random = seeded(seed);
    const team = await startModelTeam();
    let checked = 0;
    for (let round = 0; round < ROUNDS; round += 1) {
      const secrets = [];
      team.added = new Set();
      const steps = stepsOf(team, random, secrets);
      for (let count = 0; count < STEPS_PER_ROUND; count += 1) {
        const device = random.oneOf(team.present());
        await random.oneOf(steps)(device, await team.viewOf(device));
      }
      await team.settle();
      await expectAllHeard(team, await expectAgreement(team), round);
      await team.settle();
      checked += await expectKept(team, secrets);
    }
    context.annotate(`${checked} pairs of a text and a device that must not read it`);
  },
);
