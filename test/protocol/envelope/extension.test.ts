import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { updatedCard } from '../../../app/client/store/cards.ts';
import { makeCard, parseCard } from '../../../app/protocol/envelope/card.ts';
import { fieldsOf, normalWebUrl } from '../../../app/protocol/envelope/extension.ts';
import { relayEndpoint } from '../../../app/protocol/envelope/fields.ts';
import { newInvitation, parseInvitation } from '../../../app/protocol/envelope/invitation.ts';
import { formatLinkCode, newLinkCode, parseLinkCode } from '../../../app/protocol/envelope/link.ts';
import { formatLine, withoutExtension } from '../../../app/protocol/envelope/pasted-line.ts';
import {
  formatRelayAddress,
  parseRelayAddress,
} from '../../../app/protocol/envelope/relay-address.ts';
import { Identity } from '../../../app/protocol/statements/keys.ts';
import { newDeviceUrl } from '../../interop/client/principals.ts';
import { peek, startRelay } from '../../support/in-process.ts';

const PLAIN = {
  host: 'relay.example',
  ports: { sstp: 1, tunnel: 2, http: 3 },
  pin: 'ab'.repeat(32),
};
const relay = { ...PLAIN, webUrl: 'https://example.com/chat/' };
const identity = new Identity(randomBytes(32));
const devices = [{ url: newDeviceUrl(), encryptionKey: randomBytes(32) }];
const cardAt = (where, revision = 1) =>
  makeCard(identity, { revision, name: 'Ann', relay: where, devices });

const LINES = {
  invitation: [newInvitation(relay, 'Ann', 0).invitation, (line) => parseInvitation(line).relay],
  card: [cardAt(relay).line, (line) => parseCard(line).relay],
  'link code': [formatLinkCode(newLinkCode(relay)), (line) => parseLinkCode(line).relay],
  'relay address': [formatRelayAddress(relay), parseRelayAddress],
};

test.for(Object.keys(LINES))(
  'the web address on a pasted %s survives a mail, and is never lost unnoticed',
  (kind) => {
    const [line, relayIn] = LINES[kind];
    expect(relayIn(`Hello,\r\n> ${line.replace(/.{40}/g, '$&\r\n> ')}\r\nRegards`)).toEqual(relay);
    expect(relayIn(withoutExtension(line))).toEqual(PLAIN);
    for (let end = line.indexOf('/more/') + '/more/'.length; end < line.length; end += 1)
      expect(() => relayIn(line.slice(0, end))).toThrow(/is damaged/);
  },
);

test('a relay with no web address of its own has lines with no extension', () => {
  expect(cardAt(PLAIN).line).toBe(withoutExtension(cardAt(relay).line));
});

test("a card takes no other card's extension", () => {
  const other = cardAt({ ...relay, webUrl: 'https://elsewhere.example/' }, 2).line;
  const grafted = cardAt(PLAIN).line + other.slice(other.indexOf('/more/'));
  expect(() => parseCard(grafted)).toThrow(/changed after it was signed/);
});

test('a field of an unknown type is skipped', () => {
  const unknown = Buffer.of(200, 2, 0, 7, 7);
  const line = formatLine(
    'relay address',
    relayEndpoint,
    relay,
    Buffer.concat([unknown, fieldsOf(relay)]),
  );
  expect(parseRelayAddress(line)).toEqual(relay);
});

test.for([
  ['https://Example.com/chat', 'https://example.com/chat/'],
  ['https://bücher.example:8443/größe/', 'https://xn--bcher-kva.example:8443/gr%C3%B6%C3%9Fe/'],
  ['http://[::1]', 'http://[::1]/'],
  ['https://ann:secret@example.com/', undefined],
  ['https://example.com/?a=b', undefined],
  ['ftp://example.com/', undefined],
  [`https://example.com/${'a'.repeat(179)}`, `https://example.com/${'a'.repeat(179)}/`],
  [`https://example.com/${'a'.repeat(180)}`, undefined],
])('the web address %s is taken as %s', ([typed, normal]) => {
  expect(normalWebUrl(typed)).toBe(normal);
});

test("a contact's web address outlasts a card that was passed on without it", async () => {
  const bob = await (await startRelay()).join('Bob');
  const add = (card) => bob.call('contacts.add', { card });
  const storedRelay = () =>
    peek(bob.folder, async ({ reader }) =>
      JSON.parse((await reader.get('SELECT relay FROM contacts')).relay),
    );
  await add(cardAt(PLAIN).line);
  await add(cardAt(relay).line);
  expect(await storedRelay()).toEqual(relay);
  await add(cardAt(PLAIN, 2).line);
  expect(await storedRelay()).toEqual(relay);
});

test.for([
  [undefined, 'https://relay.example/chat/', 'https://relay.example/chat/'],
  [undefined, 'http://intranet.example/', undefined],
  [relay.webUrl, 'https://relay.example/other/', relay.webUrl],
])(
  'with the web address %s, a card that nobody pasted and that names %s leaves %s',
  ([known, named, kept]) => {
    const stored = cardAt({ ...PLAIN, webUrl: known });
    const updated = updatedCard(
      { card: stored.line, relay: JSON.stringify(stored.relay) },
      cardAt({ ...PLAIN, webUrl: named }, 2),
    );
    expect([updated.revision, updated.relay.webUrl]).toEqual([2, kept]);
  },
);
