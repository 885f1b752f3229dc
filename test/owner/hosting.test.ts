import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { isOwnAddress } from '../../app/owner/hosting/own-address.ts';
import { restore } from '../../app/relay/admin/backup.ts';
import { backUpForServer } from '../../app/relay/admin/hand-over.ts';
import { RelayStore } from '../../app/relay/admin/relay-store.ts';
import { Relay } from '../../app/relay/relay.ts';
import { log, openProfile, startRelay } from '../support/in-process.ts';
import { newProfileFolder } from '../support/keyed-profile.ts';
import { expectHeard, expectKnownAddress, freePorts } from '../support/moving.ts';
import { takesLong } from '../support/needs.ts';
import { scratchFolder } from '../support/scratch.ts';
import { reuseCertificateKeys } from '../support/shared-keys.ts';

beforeEach(takesLong);

async function hostWithBob(address) {
  reuseCertificateKeys();
  const [ann, bob] = [
    await openProfile(await newProfileFolder()),
    await openProfile(await newProfileFolder()),
  ];
  ann.me = await ann.call('hosting.start', { name: 'Ann', address });
  await ann.goOnline();
  bob.me = await bob.call('profile.join', await ann.call('hosting.invite', { name: 'Bob' }));
  await (await bob.goOnline()).expectAbout(ann, { standing: 'contact' });
  return { ann, bob };
}

function downloadInto(folder) {
  vi.stubEnv('FURROW_DOWNLOADS', folder);
  onTestFinished(() => void vi.unstubAllEnvs());
  return folder;
}

test('an address is this computer’s if it, or what its name stands for, is on an interface', async () => {
  const found = (addresses) => () => Promise.resolve(addresses);
  const lost = () => Promise.reject(new Error('ENOTFOUND'));
  expect(await isOwnAddress('127.0.0.9', lost)).toBe(true);
  expect(await isOwnAddress('192.0.2.7', lost)).toBe(false);
  expect(await isOwnAddress('here.test', found(['192.0.2.7', '::1']))).toBe(true);
  expect(await isOwnAddress('there.test', found(['192.0.2.7']))).toBe(false);
  expect(await isOwnAddress('typo.test', lost)).toBe(false);
});

test('a host changes the ports, and a member follows at the next start', async () => {
  const { ann, bob } = await hostWithBob('127.0.0.8');
  const address = { host: '127.0.0.8', ports: await freePorts() };
  await expect(ann.call('hosting.readdress', { ...address, host: 'a b' })).rejects.toThrow(
    /not a host name/,
  );
  await expect(ann.call('hosting.readdress', { ...address, webUrl: 'ftp://x' })).rejects.toThrow(
    /web address/,
  );
  await ann.call('hosting.readdress', address);
  expect((await ann.call('hosting.get')).ports[0]).toMatchObject({ isOpen: false, isNew: true });
  await expectHeard(ann, bob, 'still at the old ports');
  const again = await (await ann.reopen()).goOnline();
  expect((await again.call('hosting.get')).ports[0]).toMatchObject({ isOpen: true });
  await expectHeard(bob, again, 'at the new ports');
});

test('a team is handed over, and those who were away are sent on to the server', async () => {
  const downloads = downloadInto(scratchFolder());
  let { ann, bob } = await hostWithBob('127.0.0.9');
  const theirs = await startRelay();
  let zoe = await theirs.join('Zoe');
  await zoe.call('contacts.add', { card: bob.me.card });
  await bob.api.close();
  await ann.send(bob, 'waits at the relay');
  await ann.expectHistory(bob, 'state', ['sent']);
  await expect(ann.call('profile.rejoin', await theirs.store.invite('Ann'))).rejects.toThrow(
    /Hand the team over/,
  );

  const server = { host: '127.0.0.1', ports: await freePorts() };
  const { path } = await ann.call('hosting.handOver', server);
  expect(readdirSync(downloads)).toHaveLength(1);
  ann = await ann.reopen();
  expect(ann.me.kind).toBe('member');
  await ann.call('connection.start');
  const folder = join(scratchFolder(), 'relay');
  await restore(path, folder);
  const store = await RelayStore.open(folder);
  onTestFinished(() => store.close());
  expect(store.endpoint).toMatchObject(server);

  await zoe.send(bob, 'from another team');
  await zoe.call('connection.start');
  await expectKnownAddress(zoe, { store });
  await zoe.expectHistory(bob, 'state', ['queued']);
  const running = await Relay.start(store, { log });
  onTestFinished(() => running.stop());
  bob = await (await bob.reopen()).goOnline();
  zoe = await (await zoe.reopen()).goOnline();
  await bob.expectHistory(ann, 'text', ['waits at the relay']);
  await bob.expectAbout(zoe, { unread: 1 });
  await expectHeard(bob, ann, 'through the server');
});

test('a handover that cannot be saved leaves the team where it is', async () => {
  const { ann, bob } = await hostWithBob('127.0.0.10');
  const ports = await freePorts();
  const downloads = downloadInto(scratchFolder());
  await expect(ann.call('hosting.handOver', { host: '127.0.0.1:80', ports })).rejects.toThrow(
    /not a host name/,
  );
  expect(readdirSync(downloads)).toEqual([]);
  writeFileSync(downloadInto(join(downloads, 'file')), '');
  await expect(ann.call('hosting.handOver', { host: '127.0.0.1', ports })).rejects.toThrow();
  expect((await ann.call('profile.get')).kind).toBe('host');
  await expectHeard(bob, ann, 'still here');
});

test('the backup for a server opens without the keyring of the computer that made it', async () => {
  const keyring = {
    protect: (text) => Promise.resolve(Buffer.from(text).reverse()),
    reveal: (sealed) =>
      Promise.resolve({ text: Buffer.from(sealed).reverse().toString(), isOutdated: false }),
  };
  const [scratch, ports] = [scratchFolder(), await freePorts()];
  reuseCertificateKeys();
  const hosted = await RelayStore.create(join(scratch, 'a'), { host: 'localhost', ports }, keyring);
  onTestFinished(() => hosted.close());
  await expect(RelayStore.open(join(scratch, 'a'))).rejects.toThrow(/keyring/);
  await backUpForServer(hosted, { host: '127.0.0.1', ports }, join(scratch, 'backup'));
  await restore(join(scratch, 'backup'), join(scratch, 'b'));
  const server = await RelayStore.open(join(scratch, 'b'));
  onTestFinished(() => server.close());
  expect(server.endpoint).toEqual({ ...hosted.endpoint, host: '127.0.0.1' });
});
