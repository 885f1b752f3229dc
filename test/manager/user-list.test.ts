import { expect, test } from 'vitest';
import { decodeText } from '../../app/api/text/text-file.ts';
import { formatInvitations, parseUserList } from '../../app/manager/user-list.ts';

const namesIn = (bytes) => parseUserList(decodeText(Buffer.from(bytes))).map(({ name }) => name);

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
  ['Person,Email\nAnn,a@example.com', /no column "Name"/],
  ['PK\x03\x04', /workbook/],
])('%j is refused with the cause', ([text, cause]) => {
  expect(() => namesIn(text)).toThrow(cause);
});

test('no cell of the result is a formula', () => {
  expect(formatInvitations([{ name: '=1+1', email: '@a', invitation: 'i' }], false)).toBe(
    "name,email,invitation\n'=1+1,'@a,i\n",
  );
});
