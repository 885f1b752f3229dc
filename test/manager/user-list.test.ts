import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { decodeText } from '../../app/api/text/text-file.ts';
import { formatInvitations, parseUserList } from '../../app/manager/user-list.ts';
import { decodeAs } from '../../app/runtime/encodings.ts';

function read(bytes, encoding?) {
  const remarks = [];
  const { text } = decodeText(Buffer.from(bytes), decodeAs, encoding);
  return { users: parseUserList(text, (remark) => remarks.push(remark)), remarks };
}
const namesIn = (bytes, encoding?) => read(bytes, encoding).users.map(({ name }) => name);

test.for([
  ['plain', 'Name,Team\nZoë Ng,A\n"Li, Bo",B'],
  ['with a mark and Windows line ends', '\ufeffName,Team\r\nZoë Ng,A\r\n"Li, Bo",B\r\n,\r\n'],
  ['with old Mac line ends', 'Team,Full name\rA,Zoë Ng\rB,"Li, Bo"\r'],
  ['with semicolons, in Windows-1252', Buffer.from('Name;Team\r\nZoë Ng;A\r\nLi, Bo;B', 'latin1')],
  ['with tabs, in UTF-16', Buffer.from('\ufeffName\tTeam\r\nZoë Ng\tA\r\nLi, Bo\tB', 'utf16le')],
  ['with its separator named', 'sep=;\nName\nZoë Ng\nLi, Bo'],
  ['under a title', 'Staff list\n\nName;Team\nZoë Ng;A\nLi, Bo;B'],
  ['with remarks in its headings', 'First Name [Required],Name\nZoë,Ng\n"Li,",Bo'],
  ['in two columns', 'Last name,First name\nNg,Zoë\nBo,"Li,"'],
  ['under the heading Employee', 'Employee\nZoë Ng\n"Li, Bo"'],
  ['under a title that could be a heading', 'Staff\nName\nZoë Ng\n"Li, Bo"'],
  ['between fences', '```csv\nName\nZoë Ng\n"Li, Bo"\n```\n'],
  ['as a Markdown table', '| Name | Team |\n|---|---|\n| Zoë Ng | A |\n| Li, Bo | B |'],
  ['with no headings, and stray space', '\n Zoe\u0308\u00a0Ng \n\n"Li,\nBo"'],
])('a list is read %s', ([, bytes]) => {
  expect(namesIn(bytes)).toEqual(['Zoë Ng', 'Li, Bo']);
});

test.for([
  ['', /nobody in it/],
  [
    'Name,Email\n,a@example.com\nAnn\nann',
    /Nobody was added. Row 2: .* Row 4: Row 3 has that name too/,
  ],
  ['Name\n"Ann', /never closed/],
  ['Who,Email\nAnn,a@example.com', /no column "Name"/],
  ['Email\na@example.com', /no column "Name"/],
  ['PK\x03\x04', /workbook/],
])('%j is refused with the cause', ([text, cause]) => {
  expect(() => namesIn(text)).toThrow(cause);
});

test('no cell of the result is a formula', () => {
  expect(formatInvitations([{ name: '=1+1', email: '@a', invitation: 'i' }], false)).toBe(
    "name,email,invitation\n'=1+1,'@a,i\n",
  );
});

test.for(['mail', 'Work Email', 'E-Mail-Adresse', 'EmailAddress'])(
  '%s is the column of addresses, and the others are named',
  (heading) => {
    expect(
      read(`Name,Mailing list,${heading}\nAnn,no,a@example.com\nAnn,no,b@example.com`),
    ).toEqual({
      users: ['a', 'b'].map((each) => ({ name: 'Ann', email: `${each}@example.com` })),
      remarks: ['These columns were passed over: "Mailing list".'],
    });
  },
);

test('neither a cell nor a column is taken for what it only resembles', () => {
  expect(namesIn('Ana\nBo\nStaff\nCy')).toEqual(['Ana', 'Bo', 'Staff', 'Cy']);
  expect(namesIn('First Name,Last Name,Contact Name\nAnn,Lee,Her mother')).toEqual(['Ann Lee']);
  expect(
    read('Name,Mail Stop,Manager Email,Work Email\nAnn,B12,boss@example.com,ann@example.com').users,
  ).toEqual([{ name: 'Ann', email: 'ann@example.com' }]);
});

const saved = (name, encoding) => iconv.encode(`Name\r\n${name}\r\n`, encoding);

test.for([
  'O’Brien',
  'Šimon',
  'Søren Bjørk',
  'Hélène Geneviève',
  'João Muñoz',
  'Åsa Müller',
  'Anaïs',
  'Inês Simões',
])('%s is read from Windows-1252', (name) =>
  expect(namesIn(saved(name, 'windows-1252'))).toEqual([name]),
);

test.for([
  ...['Łukasz', 'Dvořák', 'Čapek', 'Kovač', 'Kamiński', 'Petrović', 'Jędrzej', 'Erdős'].map(
    (name) => [name, 'windows-1250'],
  ),
  ['Иван Петров', 'windows-1251'],
  ['Yılmaz', 'windows-1254'],
  ['王伟', 'gbk'],
  ['김똠', 'cp949'],
  ['山田', 'shift_jis'],
])('%s in %s is refused, until that is named', ([name, encoding]) => {
  expect(() => namesIn(saved(name, encoding))).toThrow(/line 2 is not UTF-8/);
  expect(namesIn(saved(name, encoding), encoding)).toEqual([name]);
});

test('one stray byte does not garble the rest of a UTF-8 file', () => {
  const bytes = Buffer.concat([Buffer.from('Name\nŁukasz\nZo'), Buffer.of(0xeb)]);
  for (const encoding of [undefined, 'utf-8'])
    expect(() => namesIn(bytes, encoding)).toThrow(/line 3 is not/);
});
