/** Relays that change their address, and people who change their relay. */
import { expect } from 'vitest';
import { latestAnnouncement } from '../../app/client/store/relay-addresses.ts';
import { readdress } from '../../app/relay/admin/readdress.ts';
import { peek } from './in-process.ts';
import { eventually, freePort } from './scratch.ts';

export const freePorts = async () => ({
  sstp: await freePort(),
  tunnel: await freePort(),
  http: await freePort(),
});

/** Announces another loopback name and other ports. The relay listens there once it is restarted. */
export async function announceMove(relay, host = 'localhost') {
  const ports = await freePorts();
  return { host, ports, signed: await readdress(relay.store, { host, ports }) };
}

export async function restart(relay) {
  await relay.stop();
  await relay.start();
}

export const knownAddress = async (person, relay) =>
  (await peek(person.folder, ({ reader }) => latestAnnouncement(reader, relay.store.endpoint.pin)))
    ?.address;

export const expectKnownAddress = (person, relay) =>
  eventually(async () => expect(await knownAddress(person, relay)).toEqual(relay.store.endpoint));

/** Gives the invitation, for the person's other devices. */
export async function rejoin(person, relay, given?) {
  const invitation = given ?? (await relay.store.invite(person.me.name)).invitation;
  person.me = await person.call('profile.rejoin', { invitation });
  await person.goOnline();
  return invitation;
}

/** The text arrives in the reader's view of a conversation, which by default is the one with the writer. */
export async function expectHeard(writer, reader, text, group?) {
  await writer.send(group ?? reader, text);
  await eventually(async () =>
    expect((await reader.history(group ?? writer)).map((each) => each.text)).toContain(text),
  );
}
