import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parseCard } from '../../app/protocol/envelope/card.ts';
import { openProfile, startRelay } from '../support/in-process.ts';
import { takesLong } from '../support/needs.ts';
import { eventually, scratchFolder } from '../support/scratch.ts';

test('a guest gives commands and hears events through the owner, and takes over when it leaves', async () => {
  const { alice: owner, bob } = await (await startRelay()).pair();
  const guest = await (await openProfile(owner.folder)).goOnline();
  expect([await owner.api.isOwner(), await guest.api.isOwner()]).toEqual([true, false]);
  await (await bob.goOnline()).send(owner, 'first');
  await eventually(() =>
    expect(guest.events).toContainEqual({
      type: 'messages',
      messages: [expect.objectContaining({ text: 'first' })],
    }),
  );

  await Promise.all([guest.send(bob, 'during'), owner.api.close()]);
  await bob.expectHistory(owner, 'text', ['first', 'during']);
  await eventually(() => expect(guest.events).toContainEqual({ type: 'reset' }));
  expect(await guest.api.isOwner()).toBe(true);
});

test('a profile whose path is too long for a socket is shared all the same', async () => {
  const owner = await openProfile(join(scratchFolder(), 'long'.repeat(40)));
  expect(await (await openProfile(owner.folder)).api.isOwner()).toBe(false);
});

test('the local socket answers nobody who lacks its token', async () => {
  const { folder } = await openProfile();
  const socket = connect(JSON.parse(readFileSync(join(folder, 'owner.json'), 'utf8')).address);
  socket.write(`${'x'.repeat(32)}{"id":1,"command":"profile.get"}\n`);
  expect(await socket.toArray()).toEqual([]);
});

test('input that breaks the contract is refused by name, through any carrier', async () => {
  const owner = await openProfile();
  const guest = await openProfile(owner.folder);
  for (const { call } of [owner, guest]) {
    await expect(call('outbox.list', { limit: -1 })).rejects.toThrow(
      /Invalid input for outbox.list: .* at limit/,
    );
  }
  await expect(guest.call('toString')).rejects.toThrow(/doesn't know "toString"/);
});

test('Echo answers in a trial, also after a restart, and ending the trial leaves nothing', async (context) => {
  takesLong(context);
  const first = await openProfile();
  expect(await first.call('trial.start')).toMatchObject({ kind: 'trial' });
  await first.api.close();

  const you = await (await openProfile(first.folder)).goOnline();
  const echo = { me: await you.call('contacts.find', { name: 'Echo', prefer: ['contact'] }) };
  await you.expectHistory(echo, 'direction', ['in']);
  await you.send(echo, 'ping');
  await you.expectHistory(echo, 'text', [expect.stringMatching(/^Hello/), 'ping', 'ping']);
  await you.call('trial.end');
  expect([await you.call('profile.get'), existsSync(join(you.folder, 'trial'))]).toEqual([
    null,
    false,
  ]);
});

test('a trial gives way to a team only when joining has worked', async (context) => {
  takesLong(context);
  const relay = await startRelay();
  const you = await openProfile();
  await you.call('trial.start');
  await expect(you.call('profile.join', { invitation: 'nonsense' })).rejects.toThrow(
    /not a Furrow invitation/,
  );
  expect((await you.call('profile.get')).kind).toBe('trial');
  expect(await you.call('profile.join', await relay.store.invite('Ann'))).toMatchObject({
    kind: 'member',
    name: 'Ann',
  });
});

test('a hosted relay comes back with its profile, and a taken port is reported until it is free', async (context) => {
  takesLong(context);
  const first = await openProfile();
  await expect(first.call('hosting.start', { name: 'Ann', address: 'not a host' })).rejects.toThrow(
    /not a host name/,
  );
  const { card } = await first.call('hosting.start', { name: 'Ann', address: '127.0.0.2' });
  const invited = await first.call('hosting.invite', { name: 'Ben' });
  await first.api.close();

  const squatter = createServer((socket) => socket.destroy()).listen(
    parseCard(card).relay.ports.sstp,
    '127.0.0.2',
  );
  const host = await openProfile(first.folder);
  await host.call('connection.start');
  expect((await host.call('profile.get')).hostingProblem).toMatch(/another program is using it/);
  await once(squatter.close(), 'close');
  await host.call('connection.retry');
  expect(await (await openProfile()).call('profile.join', invited)).toMatchObject({ name: 'Ben' });
  expect((await host.call('profile.get')).hostingProblem).toBeUndefined();
});
