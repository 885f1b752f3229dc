/** Backing up, revoking and stealing the devices of in-process profiles. */
import { join } from 'node:path';
import { expect } from 'vitest';
import { KEYS } from '../../app/client/profile/self.ts';
import { parseCard } from '../../app/protocol/envelope/card.ts';
import { Sealer } from '../../app/protocol/envelope/envelope.ts';
import { signLetter } from '../../app/protocol/envelope/letter.ts';
import { Identity, Signer } from '../../app/protocol/statements/keys.ts';
import { openProfile, peek } from './in-process.ts';
import { eventually, scratchFolder } from './scratch.ts';

export const PASSPHRASE = 'correct horse battery';

export const keysAt = ({ folder }) => peek(folder, (database) => KEYS.read(database));

export const deviceUrlOf = async (person) => (await keysAt(person)).device.url;

export const cardOf = async (person) => parseCard((await person.call('profile.get')).card);

export async function revoke(by, device, options = {}) {
  const url = device.url ?? (await deviceUrlOf(device));
  await by.call('devices.revoke', { url, ...options });
  await eventually(async () =>
    expect((await by.call('devices.all')).map((each) => each.url)).not.toContain(url),
  );
}

/** Waits until the observer knows of so many revocations by this person. */
export const expectRevocations = (observer, { me }, count) =>
  eventually(async () => {
    const { card } = await peek(observer.folder, ({ reader }) =>
      reader.get('SELECT card FROM contacts WHERE identity_url = ?', me.identityUrl),
    );
    expect(parseCard(card).log.revocations).toHaveLength(count);
  });

/** Gives the function that restores it into a new profile, which starts to connect. */
export async function backUpProfile(person, passphrase = PASSPHRASE) {
  const path = join(scratchFolder(), 'profile.backup');
  await person.call('backup.create', { passphrase, path });
  return async () => {
    const restored = await openProfile();
    restored.me = await restored.call('backup.restore', { passphrase, source: { path } });
    await restored.call('connection.start');
    return restored;
  };
}

/** Writes to the recipient with every key that this device holds, as a changed Furrow could. */
export async function thiefAt(device, recipient) {
  const keys = await keysAt(device);
  const [identity, signer] = [new Identity(keys.identity), new Signer(keys.signing)];
  const theirs = await cardOf(recipient);
  let sequence = 0;
  return {
    identity,
    signer,
    card: await cardOf(device),
    text(text, fields = {}, key = signer) {
      const content = {
        kind: 'text',
        id: `t${++sequence}`,
        stream: 't',
        sequence,
        sentAt: 0,
        text,
      };
      const about = { to: [theirs.identityUrl], conversation: 'direct', device: keys.device.url };
      return new Sealer().seal(
        signLetter(identity, { ...about, content, ...fields }, key),
        theirs.devices.map(({ encryptionKey }) => encryptionKey),
        0,
      );
    },
  };
}

export const depositFor = async (relay, { me }, envelopes) =>
  (await relay.stranger()).deposit({ identityUrl: me.identityUrl }, await Promise.all(envelopes));
