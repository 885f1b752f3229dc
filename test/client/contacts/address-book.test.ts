import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { decodeText, MAX_IMPORT_BYTES } from '../../../app/api/text/text-file.ts';
import { formatVcards, parseVcards } from '../../../app/client/contacts/vcard.ts';
import { decodeAs } from '../../../app/runtime/encodings.ts';
import { exampleCards } from '../../support/cards.ts';
import { startRelay } from '../../support/in-process.ts';
import { takesLong } from '../../support/needs.ts';
import { profileAt } from '../../support/processes.ts';
import { scratchFolder } from '../../support/scratch.ts';

const PEOPLE = [
  { name: 'Müller, Zoë; R\\D', card: `furrow:card/${'a'.repeat(200)}` },
  { name: 'Chloé '.repeat(14).trim(), card: 'furrow:card/b' },
];
const CLEAN = formatVcards(PEOPLE);
const utf16 = (text) => Buffer.from(text, 'utf16le');

test.each([
  ['as exported, with CRLF and folded lines', Buffer.from(CLEAN)],
  ['with a byte-order mark', Buffer.from(`\ufeff${CLEAN}`)],
  ['with LF', Buffer.from(CLEAN.replaceAll('\r', ''))],
  ['with CR', Buffer.from(CLEAN.replaceAll('\n', ''))],
  ['unfolded', Buffer.from(CLEAN.replaceAll('\r\n ', ''))],
  ['folded with tabs', Buffer.from(CLEAN.replaceAll('\r\n ', '\r\n\t'))],
  ['as UTF-16', utf16(`\ufeff${CLEAN}`)],
  ['as big-endian UTF-16', utf16(`\ufeff${CLEAN}`).swap16()],
  ['as UTF-16 without a mark', utf16(CLEAN)],
  ['as Windows-1252', Buffer.from(CLEAN, 'latin1')],
  [
    'with groups, parameters and lower case',
    Buffer.from(
      CLEAN.replaceAll('X-FURROW-CARD', 'item1.x-furrow-card').replaceAll(
        'FN:',
        'FN;CHARSET=UTF-8:',
      ),
    ),
  ],
  [
    'with lines that break the standard',
    Buffer.from(CLEAN.replaceAll('VERSION:4.0', 'VERSION:2.1\r\nTEL;HOME:1\r\nno colon')),
  ],
])('a vCard file %s has the same contacts', (_, bytes) => {
  expect(parseVcards(decodeText(bytes, decodeAs).text)).toEqual(PEOPLE);
});

test('the command line exports and imports, names what is damaged, and refuses what is no vCard', async (context) => {
  takesLong(context);
  const relay = await startRelay();
  const [ann, bob] = await Promise.all(['Ann', 'Bob'].map((name) => relay.join(name)));
  const cards = exampleCards(relay, 3, (index) => ['Cleo', 'Dev', 'Eli'][index]);
  for (const { line } of cards) await ann.call('contacts.add', { card: line });
  const [annCli, bobCli] = [profileAt(ann.folder), profileAt(bob.folder)];
  await annCli.succeed(['contacts', 'rename', 'eli', 'Eli, of sales']);
  const exported = (await annCli.succeed(['contacts', 'export'])).replaceAll('\r\n ', '');

  const path = join(scratchFolder(), 'team.vcf');
  writeFileSync(
    path,
    `BEGIN:VCARD\nFN:Plumber \x1b[31m\n${exported.replace(cards[1].line, cards[1].line.slice(0, 99))}`,
  );
  const { code, stdout, stderr } = await bobCli.run(['contacts', 'import', path]);
  expect([code, stdout]).toEqual([1, 'Imported 2 contacts.\n']);
  expect(stderr).toMatch(
    /Plumber .* has no Furrow card.\n.*Dev was not imported. This card is damaged/,
  );
  expect(stderr).not.toContain('\x1b');
  expect((await bob.contacts()).map(({ name }) => name)).toEqual(['Cleo', 'Eli, of sales']);

  for (const [input, complaint] of [
    ['name,mail\n', /not a vCard file/],
    ['x'.repeat(MAX_IMPORT_BYTES + 1), /larger than 8 MiB/],
  ])
    expect(await bobCli.run(['contacts', 'import', '-'], { input })).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(complaint),
    });
});

test('the command line verifies, searches and removes', async (context) => {
  takesLong(context);
  const { alice, bob } = await (await startRelay()).pair();
  const cli = profileAt(alice.folder);
  const { safetyNumber } = await bob.call('contacts.details', {
    identityUrl: alice.me.identityUrl,
  });
  expect(await cli.json(['contacts', 'verify', 'Bob'])).toMatchObject({
    safetyNumber,
    isVerified: false,
  });
  expect(await cli.json(['contacts', 'verify', 'Bob', '--confirm'])).toMatchObject({
    isVerified: true,
  });
  await alice.send(bob, 'red \x1b[31m alert', 'all clear');
  expect(await cli.json(['search', 'aler'])).toMatchObject([
    { with: 'Bob', direction: 'out', text: 'red \x1b[31m alert' },
  ]);
  expect(await cli.succeed(['search', 'red'])).not.toContain('\x1b');
  await cli.succeed(['contacts', 'remove', 'Bob']);
  expect(await cli.json(['search', 'red'])).toEqual([]);
});

test("a file that gives a stranger's card a contact's name gets it flagged", async () => {
  const relay = await startRelay();
  const { alice } = await relay.pair();
  await alice.call('contacts.import', {
    vcard: formatVcards([{ name: 'Bob', card: exampleCards(relay, 1)[0].line }]),
  });
  expect(await alice.contacts()).toMatchObject([
    { name: 'Bob', trust: 'unverified' },
    { name: 'Bob', trust: 'namesake' },
  ]);
});
