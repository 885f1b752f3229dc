import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { decodeText } from '../../../app/api/text/text-file.ts';
import { parseVcards } from '../../../app/client/contacts/vcard.ts';
import { decodeAs } from '../../../app/runtime/encodings.ts';

const entryOf = (version, ...lines) =>
  [
    'BEGIN:VCARD',
    `VERSION:${version}`,
    ...lines,
    'X-FURROW-CARD:furrow:card/a',
    'END:VCARD',
    '',
  ].join('\r\n');

test.for([
  ['2.1', ['FN;CHARSET=UTF-8;ENCODING=QUOTED-PRINTABLE:=4A=C3=B6=72=67'], 'Jörg'],
  ['2.1', ['FN;CHARSET=UTF-8;ENCODING=QUOTED-PRINTABLE:=4A=C3=', '=B6=72=67'], 'Jörg'],
  ['2.1', ['FN;QUOTED-PRINTABLE;CHARSET=Windows-1250:=A3ukasz'], 'Łukasz'],
  ['2.1', ['N;CHARSET=UTF-8;ENCODING=QUOTED-PRINTABLE:Berg;J=C3=B6rg;;;'], 'Jörg Berg'],
  ['2.1', ['PHOTO;ENCODING=BASE64;JPEG:AAAA', ' AA==', '', 'FN:Ann', ' Lee'], 'Ann Lee'],
  ['2.1', ['FN;CHARSET=UTF-8;ENCODING=BASE64:SsO2cmc='], 'Jörg'],
  ['4.0', ['FN;LABEL="a:b":Lee\\, A', ' nn'], 'Lee, Ann'],
])('version %s: %j is %s', ([version, lines, name]) => {
  expect(parseVcards(entryOf(version, ...lines))).toEqual([{ name, card: 'furrow:card/a' }]);
});

test('a file that names its own charset is read in it', () => {
  const bytes = iconv.encode(entryOf('2.1', 'FN;CHARSET=Windows-1251:Иван'), 'windows-1251');
  expect(parseVcards(decodeText(bytes, decodeAs).text)).toMatchObject([{ name: 'Иван' }]);
});

test("one entry's charset is not taken for the others'", () => {
  const bytes = Buffer.concat([
    Buffer.from(entryOf('2.1', 'FN;CHARSET=ISO-8859-1:Zoë'), 'latin1'),
    Buffer.from(entryOf('3.0', 'FN:Jörg')),
  ]);
  expect(() => decodeText(bytes, decodeAs)).toThrow('JÃ¶rg');
});

test('a name in an encoding that cannot be told costs only its own entry', () => {
  const file = entryOf('2.1', 'FN;ENCODING=QUOTED-PRINTABLE:=A3ukasz') + entryOf('2.1', 'FN:Ann');
  expect(parseVcards(file)).toMatchObject([
    { fault: expect.stringContaining('£ukasz') },
    { name: 'Ann' },
  ]);
});
