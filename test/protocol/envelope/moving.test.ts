import { expect, test } from 'vitest';
import { mergeCards } from '../../../app/protocol/envelope/card-merging.ts';
import {
  countersigned,
  makeCard,
  parseCard,
  withLog,
} from '../../../app/protocol/envelope/card.ts';
import { DEFAULT_PORTS } from '../../../app/protocol/envelope/fields.ts';
import { isMove, movedCard } from '../../../app/protocol/envelope/moving.ts';
import { withoutExtension } from '../../../app/protocol/envelope/pasted-line.ts';
import { logOf, withRevocation } from '../../../app/protocol/statements/device-log.ts';
import { signAddition } from '../../../app/protocol/statements/device-statements.ts';
import { Identity, Signer } from '../../../app/protocol/statements/keys.ts';

const identity = new Identity(Buffer.alloc(32, 1));
const [desk, stolen, fresh] = [2, 3, 4].map((byte) => {
  const signer = new Signer(Buffer.alloc(32, byte));
  const url = `dpp:///${byte}`;
  const addition = signAddition(identity.url, identity, { key: signer.key, url, sstp: signer.key });
  return { signer, url, addition, encryptionKey: Buffer.alloc(32, byte) };
});
const [home, next] = ['aa', 'bb'].map((byte) => ({
  host: `${byte}.test`,
  ports: DEFAULT_PORTS,
  pin: byte.repeat(32),
}));

const withDevices = (card, devices) =>
  withLog(
    card,
    logOf(
      card.log.owner,
      devices.map(({ addition }) => addition),
    ),
  );

const revoking = (card, by, { url }) =>
  withLog(card, withRevocation(card.log, by.signer, { urls: [url], listedUrls: [] }));

function cardAtHome(revision) {
  const devices = [desk, stolen];
  const card = makeCard(identity, { revision, name: 'Ann', relay: home, devices });
  return countersigned(withDevices(card, devices), desk.signer);
}

const open = cardAtHome(7);
const closed = revoking(open, desk, stolen);
const moved = parseCard(movedCard(closed, next, identity, desk.signer).line);

test('a move is followed, also by someone who had not heard of a revocation', () => {
  expect([isMove(closed, moved), isMove(open, moved)]).toEqual([true, true]);
  expect(moved.devices.map(({ url }) => url)).toEqual([desk.url]);
});

test('a later card from the relay that was left does not move anyone back', () => {
  const movedOpen = movedCard(open, next, identity, desk.signer);
  expect(isMove(movedOpen, cardAtHome(9000))).toBe(false);
  expect(mergeCards(movedOpen, cardAtHome(9000)).relay.pin).toBe(next.pin);
});

test('a revoked device cannot move its owner, with its own key or with the identity’s', () => {
  const byThief = movedCard(open, next, identity, stolen.signer);
  expect(isMove(closed, byThief)).toBe(false);
  expect(isMove(closed, revoking(byThief, stolen, desk))).toBe(false);
  expect(isMove(closed, parseCard(withoutExtension(byThief.line)))).toBe(false);
  expect(isMove(open, byThief, [closed.log.revocations[0].id])).toBe(false);
});

test('a genuine moved card is not followed with a log that someone else has put in', () => {
  const restarted = withDevices(moved, [desk, fresh]);
  const logs = [
    withDevices(moved, [desk, stolen]),
    revoking(restarted, fresh, stolen),
    revoking(restarted, fresh, fresh),
  ];
  expect(logs.map((card) => isMove(closed, parseCard(card.line)))).toEqual([false, false, false]);
});
