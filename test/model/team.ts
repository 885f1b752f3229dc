/** Five people with real clients and a real relay, whose every envelope is recorded. */
import { expect } from 'vitest';
import { parseTrustedCard } from '../../app/protocol/envelope/card.ts';
import { Opener } from '../../app/protocol/envelope/envelope.ts';
import { cardOf, keysAt } from '../support/devices.ts';
import { peek, startGroup, startRelay } from '../support/in-process.ts';
import { eventually } from '../support/scratch.ts';

const NAMES = ['Ann', 'Bob', 'Cat', 'Dan', 'Eva'];

const WIRETAP = `
  CREATE TABLE wiretap (payload BLOB NOT NULL);
  CREATE TRIGGER tap_messages AFTER INSERT ON messages WHEN length(new.payload) > 0 BEGIN INSERT INTO wiretap VALUES (new.payload); END;
  CREATE TRIGGER tap_bodies AFTER INSERT ON bodies BEGIN INSERT INTO wiretap VALUES (new.payload); END;`;

export async function startModelTeam() {
  const relay = await startRelay();
  await relay.store.database.transaction((sql) => sql.script(WIRETAP));
  const profiles = await relay.team(NAMES);
  for (const each of profiles) await each.expectContacts([{}, {}, {}, {}]);
  const people = profiles.map(({ me }) => ({ me, hasLeft: false }));
  const devices = [];

  async function addDevice(person, profile) {
    const { device, encryption } = await keysAt(profile);
    devices.push({
      person,
      profile,
      url: device.url,
      encryption,
      isOnline: true,
      isRevoked: false,
    });
  }
  for (const [index, person] of people.entries()) await addDevice(person, profiles[index]);

  const team = {
    relay,
    people,
    devices,
    addDevice,
    group: await startGroup(profiles[0], 'Ops', people.slice(1, 3)),
    /** Those that are still the team's, whatever they know. */
    present: () => devices.filter(({ person, isRevoked }) => !isRevoked && !person.hasLeft),

    async goOffline(device) {
      device.isOnline = false;
      device.profile = await device.profile.reopen();
    },
    async goOnline(device) {
      device.isOnline = true;
      await device.profile.call('connection.start');
    },

    /** The names of the members as this device has them, or undefined if it holds itself to be out. */
    async viewOf({ profile, person }) {
      if (!(await profile.about(team.group))?.group.isMember) return undefined;
      const others = await profile.call('groups.members', {
        conversation: team.group.me.identityUrl,
      });
      return [person.me, ...others].map(({ name }) => name).sort();
    },

    /** The URLs of the devices whose revocation this device has heard of. */
    async revokedFor({ profile }) {
      const rows = await peek(profile.folder, ({ reader }) =>
        reader.all('SELECT card FROM contacts WHERE NOT is_group'),
      );
      const cards = [await cardOf(profile), ...rows.map(({ card }) => parseTrustedCard(card))];
      return cards.flatMap(({ log }) => log.revocations.flatMap(({ body }) => body.urls));
    },

    /** Two messages that wait for a device change places. */
    swapWaiting: ({ url }, { oneOf }) =>
      relay.store.database.transaction(async (sql) => {
        const rows = await sql.all(
          'SELECT position FROM messages JOIN queues ON queues.id = queue_id WHERE recipient_url = ?',
          url,
        );
        if (rows.length < 2) return;
        const [one, other] = [oneOf(rows).position, oneOf(rows).position];
        for (const [from, to] of [
          [one, -1],
          [other, one],
          [-1, other],
        ])
          await sql.run('UPDATE messages SET position = ? WHERE position = ?', to, from);
      }),

    /** Brings everyone online, and waits until nothing has been on its way twice in a row. */
    async settle() {
      for (const device of devices) await team.goOnline(device);
      let quietAt;
      await eventually(async () => {
        const before = quietAt;
        quietAt = undefined;
        for (const { profile } of team.present()) {
          expect(await profile.connection()).toMatchObject({ isCaughtUp: true });
          expect(await profile.call('outbox.isEmpty', {})).toBe(true);
        }
        const waiting = await relay.store.database.reader.all(
          'SELECT recipient_url AS url FROM queues',
        );
        expect(
          waiting.filter(({ url }) => team.present().some((each) => each.url === url)),
        ).toEqual([]);
        expect((quietAt = await relay.everStored())).toBe(before);
      });
    },

    /** All that this device's key opens, whoever the relay delivered it to. */
    async textsOpenTo({ encryption }) {
      const opener = new Opener(encryption);
      const texts = new Set();
      for (const { payload } of await relay.store.database.reader.all(
        'SELECT payload FROM wiretap',
      )) {
        const letter = await opener.open(payload).catch(() => undefined);
        if (letter) texts.add(JSON.parse(letter.subarray(96).toString()).content.text);
      }
      return texts;
    },
  };
  await team.settle();
  return team;
}
