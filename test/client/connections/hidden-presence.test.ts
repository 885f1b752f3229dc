/** What someone who is blocked sees of the person who blocked them. */
import { expect, onTestFinished, test } from 'vitest';
import { RelayStore } from '../../../app/relay/admin/relay-store.ts';
import { Relay } from '../../../app/relay/relay.ts';
import { log, openProfile, peek, startRelay } from '../../support/in-process.ts';
import { newProfileFolder } from '../../support/keyed-profile.ts';
import { takesLong } from '../../support/needs.ts';
import { sharedPostgres } from '../../support/postgres.ts';
import { releasedBuild, startTeam } from '../../support/processes.ts';
import { eventually } from '../../support/scratch.ts';

const DIRECT = { allowsDirectLinks: true };
const postgres = sharedPostgres();

const decide = (person, other, standing) =>
  person.call('contacts.decide', { identityUrl: other.me.identityUrl, standing });
const newsOf = (watcher, { me }) =>
  watcher.events.filter((each) => each.type === 'presence' && each.identityUrl === me.identityUrl);

/** Whatever the relay had to tell the watcher before this change has arrived once it has. */
async function roundTrip(watcher, witness, note) {
  await witness.call('preferences.set', { note });
  await watcher.expectAbout(witness, { note });
}

async function joinAt(team, name) {
  const person = await openProfile(await newProfileFolder());
  person.me = await person.call('profile.join', { invitation: await team.invite(name) });
  return person;
}

test('a blocked colleague sees us offline at once, through reconnections, until unblocked', async () => {
  let [ann, bob, cat] = await (await startRelay()).team(['Ann', 'Bob', 'Cat']);
  await bob.expectAbout(ann, { online: true });
  await decide(ann, bob, 'blocked');
  await bob.expectAbout(ann, { online: false });

  bob.events.length = 0;
  ann = await (await ann.reopen()).goOnline();
  await roundTrip(cat, ann, 'Secret');
  await roundTrip(bob, cat, 'First');
  expect(newsOf(bob, ann)).toEqual([]);

  bob = await (await bob.reopen()).goOnline();
  cat = await (await cat.reopen()).goOnline();
  await cat.expectAbout(ann, { online: true });
  await roundTrip(bob, cat, 'Second');
  expect(newsOf(bob, ann)).toEqual([]);

  await decide(ann, bob, 'contact');
  await bob.expectAbout(ann, { online: true, note: 'Secret' });
});

test('while someone of another team is blocked, visitors get no addresses and no status', async () => {
  const ann = await (await startRelay()).join('Ann', DIRECT);
  const bob = await (await startRelay()).join('Bob', DIRECT);
  await ann.call('contacts.add', { card: bob.me.card });
  await bob.call('contacts.add', { card: ann.me.card });
  await ann.call('preferences.set', { availability: 'busy', note: 'Secret' });
  await Promise.all([ann.goOnline(), bob.goOnline()]);
  const expectAddresses = (addresses) =>
    eventually(async () =>
      expect(
        await peek(bob.folder, ({ reader }) => reader.all('SELECT addresses FROM peer_addresses')),
      ).toEqual([{ addresses }]),
    );
  await expectAddresses('127.0.0.1');

  await decide(ann, bob, 'blocked');
  await bob.expectAbout(ann, { online: true, availability: 'available', note: '' });
  await expectAddresses('');
  await decide(ann, bob, 'contact');
  await bob.expectAbout(ann, { availability: 'busy', note: 'Secret' });
  await expectAddresses('127.0.0.1');
});

test('a block holds at another node of a cluster', async (context) => {
  const url = await postgres.newDatabase(context);
  const first = await startRelay({}, '127.0.0.1', url);
  const [ann, bob] = [await first.join('Ann'), await first.join('Bob')];
  await first.stop();
  // Each node has one of the relay's ports, so a client's transport chooses its node.
  for (const port of [first.ports.sstp, first.ports.tunnel]) {
    const store = await RelayStore.open(url);
    const node = await Relay.start(store, { log, ports: { sstp: port, tunnel: 0, http: 0 } });
    onTestFinished(() => node.stop().then(() => store.close()));
  }
  const at = async (person, transport) =>
    (await person.reopen({ overrides: { transport } })).goOnline();
  const [annHere, bobThere] = [await at(ann, 'direct'), await at(bob, 'direct-443')];
  await bobThere.expectAbout(ann, { online: true });
  await annHere.expectAbout(bob, { online: true });
  await decide(annHere, bob, 'blocked');
  await bobThere.expectAbout(ann, { online: false });
  await decide(annHere, bob, 'contact');
  await bobThere.expectAbout(ann, { online: true });
});

test('a released client that is blocked sees us offline', async (context) => {
  takesLong(context);
  const team = await startTeam();
  const bob = await team.joinWith(releasedBuild(context, '0.1.0'), 'Bob');
  const ann = await (await joinAt(team, 'Ann')).goOnline();
  const seen = async () => (await bob.json(['contacts']))[0].online;
  await eventually(async () => expect(await seen()).toBe(true));
  await ann.expectContacts([{ name: 'Bob' }]);
  await decide(ann, { me: (await ann.contacts())[0] }, 'blocked');
  await eventually(async () => expect(await seen()).toBe(false));
});

test('a released relay passes over whom we block, and shows us to the others', async (context) => {
  takesLong(context);
  const team = await startTeam({ build: releasedBuild(context, '0.1.0') });
  const people = await Promise.all(['Ann', 'Bob', 'Cat'].map((name) => joinAt(team, name)));
  const [ann, bob, cat] = await Promise.all(people.map((person) => person.goOnline()));
  await ann.expectAbout(bob, { standing: 'contact' });
  await decide(ann, bob, 'blocked');
  await roundTrip(cat, await (await ann.reopen()).goOnline(), 'Back');
});
