import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { makeCard, parseCard } from '../../../app/protocol/envelope/card.ts';
import { faultOfName, isHost } from '../../../app/protocol/envelope/fields.ts';
import { formatInvitation, parseInvitation } from '../../../app/protocol/envelope/invitation.ts';
import { Identity } from '../../../app/protocol/statements/keys.ts';
import { unlessMalformed } from '../../../app/protocol/wire/reader.ts';

const relay = {
  host: 'relay.example.com',
  ports: { sstp: 2492, tunnel: 443, http: 80 },
  pin: 'ab'.repeat(32),
};
const invitation = {
  relay,
  token: '00112233-4455-6677-8899-AABBCCDDEEFF',
  expiresAtSeconds: 1_800_000_000,
  name: 'Zoë 山田',
};
const line = formatInvitation(invitation);
const identity = new Identity(Buffer.alloc(32, 1));
const card = makeCard(identity, {
  revision: 1,
  name: 'Ann',
  relay,
  devices: [{ url: 'dpp:///ann', encryptionKey: Buffer.alloc(32, 9) }],
});

const wrap = (text, width, glue) => text.match(new RegExp(`.{1,${width}}`, 'g')).join(glue);

/** Changes the bytes of a line, and makes its checksum fit again. */
function rewrite(text, change) {
  const framed = Buffer.from(text.slice(12), 'base64url').subarray(0, -4);
  change(framed);
  const checksum = createHash('sha256').update(framed).digest().subarray(0, 4);
  return text.slice(0, 12) + Buffer.concat([framed, checksum]).toString('base64url');
}

test.each([
  ['as it is', (text) => text],
  ['padded', (text) => ` \t\u00a0${text}\r\n\r\n`],
  ['wrapped', (text) => wrap(text, 40, '\r\n')],
  ['wrapped inside its prefix', (text) => wrap(text, 5, '\n')],
  ['quoted twice', (text) => `> > ${wrap(text, 30, '\n> > ')}`],
  ['in quoted-printable', (text) => wrap(text, 60, '=\r\n')],
  ['with invisible break points', (text) => wrap(text, 20, '\u200b\u00ad')],
  ['in brackets and quotes', (text) => `“<${text}>”.`],
  ['with its first letter raised', (text) => `F${text.slice(1)}`],
  [
    'inside a whole mail',
    (text) => `Hi,\nuse this:\n\n${wrap(text, 72, '\n')}\n\nBest wishes\n-- \nAnn`,
  ],
  ['after a cut-off copy of itself', (text) => `Subject: ${text.slice(0, 40)}…\n\n${text}`],
])('an invitation and a card are read %s', (_name, mangle) => {
  expect(parseInvitation(mangle(line))).toEqual(invitation);
  expect(parseCard(mangle(card.line))).toEqual(card);
});

test('any changed or missing character is noticed, or makes no difference', () => {
  fc.assert(
    fc.property(
      fc.nat(line.length - 1),
      fc.constantFrom('', 'A', 'z', '7', '-'),
      (at, replacement) => {
        const parsed = unlessMalformed(() =>
          parseInvitation(line.slice(0, at) + replacement + line.slice(at + 1)),
        );
        expect(parsed ?? invitation).toEqual(invitation);
      },
    ),
  );
});

test.each([
  [() => parseInvitation(line.slice(0, -9)), /invitation is damaged/],
  [() => parseInvitation('hello'), /not a Furrow invitation/],
  [() => parseInvitation(card.line), /a contact card, not an invitation/],
  [() => parseCard(line), /an invitation, not a contact card/],
  [() => parseInvitation(rewrite(line, (bytes) => (bytes[2] = 2))), /newer Furrow/],
  [
    () => parseCard(rewrite(card.line, (bytes) => bytes.write('Eve', bytes.indexOf('Ann')))),
    /changed after it was signed/,
  ],
])('says what is wrong: $1', (parse, complaint) => {
  expect(parse).toThrow(complaint);
});

test("a card's identity URL comes from its signing key, in Groove's form", () => {
  expect(parseCard(card.line).identityUrl).toBe(identity.url);
  expect(identity.url).toMatch(/^grooveIdentity:\/\/[a-z2-9]{32}@$/);
  expect(new Identity(Buffer.alloc(32, 2)).url).not.toBe(identity.url);
});

test('names and hosts that could act on a terminal or a header are refused', () => {
  expect(
    ['', ' ', 'a\nb', '\x1b[2J', 'a\u202eb', 'x'.repeat(101)].filter((name) => !faultOfName(name)),
  ).toEqual([]);
  expect(['Zoë', 'שלום', '👩‍💻', "O'Neil <b>"].filter(faultOfName)).toEqual([]);
  expect(['a b', 'a\r\nb', 'host:80', 'http://a', '', '-x'].filter(isHost)).toEqual([]);
  expect(['localhost', '10.0.0.1', '2001:db8::1', 'a-b.example'].every(isHost)).toBe(true);
});
