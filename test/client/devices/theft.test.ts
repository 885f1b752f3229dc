/** What a thief with a changed program can prepare before the revocation. */
import { beforeEach, expect, test } from 'vitest';
import { newDeviceUrl } from '../../../app/protocol/addressing/urls.ts';
import { countersigned, makeCard, withLog } from '../../../app/protocol/envelope/card.ts';
import { STATEMENTS_RESOURCE_URL } from '../../../app/protocol/extensions/resources.ts';
import { encodeStatementsMessage } from '../../../app/protocol/extensions/statements.ts';
import { withRevocation, withStatement } from '../../../app/protocol/statements/device-log.ts';
import { signAddition } from '../../../app/protocol/statements/device-statements.ts';
import { newPrivateKey, Signer } from '../../../app/protocol/statements/keys.ts';
import { signStatement } from '../../../app/protocol/statements/statement.ts';
import { revokeDevice } from '../../../app/relay/admin/devices.ts';
import { offerCard, storedCard } from '../../../app/relay/members/cards.ts';
import { changeTeam } from '../../../app/relay/members/statement-rows.ts';
import {
  backUpProfile,
  cardOf,
  depositFor,
  deviceUrlOf,
  expectRevocations,
  revoke,
  thiefAt,
} from '../../support/devices.ts';
import { linkDevice, startRelay } from '../../support/in-process.ts';
import { takesLong } from '../../support/needs.ts';
import { eventually } from '../../support/scratch.ts';

beforeEach(takesLong);

const REFUSED = 'Refused an envelope: it is from a device that has been revoked.';

/** The first device is the stolen one, so it is what added the desk. */
async function stolenLaptop({ isListed = true } = {}) {
  const relay = await startRelay();
  const laptop = await (await relay.join('Ann', {}, { isListed })).goOnline();
  const [bob] = await relay.team(['Bob']);
  const desk = await linkDevice(laptop);
  await bob.call('contacts.add', { card: (await cardOf(desk)).line });
  await eventually(async () => expect(await relay.storedCount()).toBe(0));
  const thief = await thiefAt(laptop, bob);
  async function appeal(log) {
    const message = { type: 'appeal', card: withLog(thief.card, log).line, statements: [] };
    await (
      await relay.stranger()
    ).deposit({ resourceUrl: STATEMENTS_RESOURCE_URL, identityUrl: '' }, [
      encodeStatementsMessage(message),
    ]);
  }
  const logAtRelay = async () =>
    (await storedCard(relay.store.database.reader, thief.identity.url)).log;
  return { relay, laptop, desk, bob, thief, appeal, logAtRelay, deskUrl: await deviceUrlOf(desk) };
}

test("a revocation that spares more devices than a card has never reaches the team's log", async () => {
  const { thief, appeal, logAtRelay } = await stolenLaptop();
  const body = {
    kind: 'revoke',
    keys: [],
    urls: [],
    kept: [],
    spared: Array.from({ length: 17 }, newDeviceUrl),
  };
  const { log } = thief.card;
  await appeal({
    ...log,
    statements: [...log.statements, signStatement(thief.identity.url, thief.signer, body)],
  });
  expect((await logAtRelay()).revocations).toEqual([]);
});

test('a card with another port does not keep the revocation from a contact', async () => {
  const { relay, laptop, desk, bob, thief, deskUrl } = await stolenLaptop();
  const { card, identity, signer } = thief;
  const elsewhere = { ...card.relay, ports: { ...card.relay.ports, http: 1 } };
  const moved = countersigned(
    withLog(makeCard(identity, { ...card, revision: 99, relay: elsewhere }), card.log),
    signer,
  );
  await changeTeam(relay.store, async (change) =>
    offerCard(change, moved, await deviceUrlOf(laptop)),
  );
  expect((await storedCard(relay.store.database.reader, identity.url)).relay).toEqual(card.relay);
  await depositFor(relay, bob, [thief.text('before', { card: moved.line })]);
  await bob.expectHistory(desk, 'text', ['before']);

  await revoke(desk, laptop);
  await expectRevocations(bob, desk, 1);
  await depositFor(relay, bob, [thief.text('after', { device: deskUrl }, identity)]);
  await eventually(() => expect(bob.refusals()).toContain(REFUSED));
  await bob.send(desk, 'still reached');
  await eventually(async () =>
    expect((await desk.history(bob)).at(-1)?.text).toBe('still reached'),
  );
});

test.for(['the owner', 'the administrator'])(
  "keys that the identity's key added go when %s revokes the device",
  async (who) => {
    const { relay, laptop, desk, thief, appeal, logAtRelay, deskUrl } = await stolenLaptop();
    const { identity, card } = thief;
    const [rival, backup] = [newPrivateKey(), newPrivateKey()].map((each) => new Signer(each).key);
    const additions = [
      { key: rival, url: deskUrl, sstp: rival },
      { key: backup, day: 1 },
    ];
    await appeal(
      additions
        .map((each) => signAddition(identity.url, identity, each))
        .reduce(withStatement, card.log),
    );
    await eventually(async () => expect((await cardOf(desk)).log.keys).toHaveLength(4));
    if (who === 'the owner') await revoke(desk, laptop);
    else await revokeDevice(relay.store, await deviceUrlOf(laptop), false);
    expect((await logAtRelay()).keys.filter(({ key }) => [rival, backup].includes(key))).toEqual(
      [],
    );
  },
);

test("a colleague who has only the team's word of a revocation refuses the identity's key", async () => {
  const { relay, laptop, desk, bob, thief, deskUrl } = await stolenLaptop({ isListed: false });
  await desk.api.close();
  await revokeDevice(relay.store, await deviceUrlOf(laptop), false);
  const again = await (await bob.reopen()).goOnline();
  await depositFor(relay, bob, [thief.text('as the desk', { device: deskUrl }, thief.identity)]);
  await eventually(() => expect(again.refusals()).toEqual([REFUSED]));
  expect(
    await again.call('notices.page', { conversation: desk.me.identityUrl, limit: 9 }),
  ).toMatchObject([{ text: expect.stringMatching(/from a device that they no longer have/) }]);
});

test('a locked account revokes nothing', async () => {
  const { relay, thief, appeal, logAtRelay, deskUrl } = await stolenLaptop();
  await relay.actOn('Ann', 'lock');
  const revoking = withRevocation(thief.card.log, thief.signer, {
    urls: [deskUrl],
    listedUrls: [],
    erase: true,
  });
  await appeal(revoking);
  expect((await logAtRelay()).revocations).toEqual([]);
  await relay.actOn('Ann', 'unlock');
  await appeal(revoking);
  expect((await logAtRelay()).revocations).toHaveLength(1);
});

test('what the revoking device has added is not put down to the device that added it', async () => {
  const { laptop, desk } = await stolenLaptop();
  await linkDevice(desk);
  await backUpProfile(desk);
  await revoke(desk, laptop);
  await eventually(async () =>
    expect((await desk.call('devices.all')).map(({ kind }) => kind)).toEqual([
      'device',
      'device',
      'backup',
    ]),
  );
});
