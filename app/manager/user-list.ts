/** A list of people as a spreadsheet saves it, and the list of their invitations. */
import { parse } from 'csv-parse/sync';
import { stringify } from 'csv-stringify/sync';
import { faultOfName } from '../protocol/envelope/fields.ts';
import { folded } from './managed-users.ts';

export const MAX_LISTED_USERS = 100_000;
const MAX_REPORTED_ROWS = 5;
const MAX_TITLE_ROWS = 10;

const HEADINGS = {
  name: /^((full|display|user) ?)?name$/,
  person: /^(employee|staff|person|people|user|member|colleague|contact)(s| ?name)?$|^names$/,
  first: /^(first|given) ?name$/,
  last: /^((last|family) ?|sur)name$/,
  email: /^(e[- ]?)?mail( ?address)?$/,
};

/** A fence, or the rule under a table's headings, of a list that was copied from a chat. */
const MARKDOWN_LINE = /^((```|~~~)\w*|[-:]{3,})$/;

export interface ListedUser {
  readonly name: string;
  readonly email: string;
}

/** Excel may name it in a first line. Otherwise it is the commonest outside quotes among the headings. */
function delimiterOf(text: string): { delimiter: string; fromLine: number } {
  const named = /^"?sep=(.)"?[\r\n]/i.exec(text)?.[1];
  const lines = text
    .slice(0, 10_000)
    .replace(/"[^"]*"/g, '_')
    .split(/[\r\n]+/);
  const first = lines.find((line) => /name/i.test(line)) ?? lines.find(Boolean) ?? '';
  const [commonest = ','] = [',', ';', '\t', '|'].sort(
    (a, b) => first.split(b).length - first.split(a).length,
  );
  return { delimiter: named ?? commonest, fromLine: named ? 2 : 1 };
}

function rowsOf(text: string): { cells: string[]; number: number }[] {
  const options = {
    ...delimiterOf(text),
    recordDelimiter: ['\r\n', '\n', '\r'],
    relaxColumnCount: true,
    relaxQuotes: true,
    ltrim: true,
  };
  try {
    return parse(text, options)
      .map((cells, index) => ({
        cells: cells.map((cell) => cell.replace(/\s+/g, ' ').trim()),
        number: index + 1,
      }))
      .filter(({ cells }) => cells.some(Boolean) && !MARKDOWN_LINE.test(cells.join('')));
  } catch (cause) {
    throw new Error('The list has a quotation mark that is never closed. Save it as CSV again.', {
      cause,
    });
  }
}

/** Remarks such as "[Required]" are no part of a heading. Beside a first name, "Name" is the last. */
function columnsIn(cells: string[]): { named: number[]; email: number } {
  const headings = cells.map((cell) =>
    cell
      .toLowerCase()
      .replace(/[[(*:].*/, '')
      .replaceAll('_', ' ')
      .trim(),
  );
  const find = (pattern: RegExp): number => headings.findIndex((heading) => pattern.test(heading));
  const either = (one: RegExp, other: RegExp): number =>
    find(one) === -1 ? find(other) : find(one);
  const [first, last] = [find(HEADINGS.first), find(HEADINGS.last)];
  // Beside the parts of a name, "Employee" is likelier a number.
  const name =
    first === -1 && last === -1 ? either(HEADINGS.name, HEADINGS.person) : find(HEADINGS.name);
  const isWhole = name !== -1 && (first === -1 || last !== -1 || headings[name] !== 'name');
  return {
    named: isWhole ? [name] : [first, Math.max(last, name)].filter((index) => index !== -1),
    email: find(HEADINGS.email),
  };
}

function onlyColumnOf(rows: { cells: string[] }[]): number {
  const [column = 0, ...others] = new Set(
    rows.flatMap(({ cells }) => cells.flatMap((cell, index) => (cell ? [index] : []))),
  );
  if (others.length > 0 || columnsIn(rows[0]?.cells ?? []).email !== -1)
    throw new Error('The list has no column "Name". Give its column of names that heading.');
  return column;
}

/** A word such as "Staff" may also be a title, or a cell of the list. So it counts only where nothing says "name", and only on top. */
function headingsIn(rows: { cells: string[] }[]): number {
  const headings = rows.map(({ cells }) =>
    columnsIn(cells)
      .named.map((index) => cells[index])
      .join(''),
  );
  const sure = headings.findLastIndex((heading) => /name/i.test(heading));
  const first = headings.findIndex(Boolean);
  const isOnTop = first === 0 || (rows[first]?.cells.filter(Boolean).length ?? 0) > 1;
  return sure === -1 && isOnTop ? first : sure;
}

/** A column such as "Work Email". It must hold addresses, and be the person's own beyond doubt. */
function otherEmailIn(headings: string[], body: { cells: string[] }[]): number {
  const fitting = headings.flatMap((heading, index) =>
    /(?<![a-z])(e-?)?mail(?!ing)/i.test(heading) &&
    !/manager|supervisor|emergency|parent/i.test(heading) &&
    body.some(({ cells }) => cells[index]?.includes('@'))
      ? [index]
      : [],
  );
  return fitting.length === 1 ? (fitting[0] ?? -1) : -1;
}

/** Rows above the headings are passed over. Either every row can be used, or none is. */
export function parseUserList(text: string, tell: (remark: string) => void): ListedUser[] {
  if (text.startsWith('PK\x03\x04'))
    throw new Error('This is a workbook. Save it as CSV, and give that file.');
  const rows = rowsOf(text);
  const start = headingsIn(rows.slice(0, MAX_TITLE_ROWS));
  const body = rows.slice(start + 1);
  const headings = rows[start]?.cells ?? [];
  const { named, email: plainEmail } =
    start === -1 ? { named: [onlyColumnOf(rows)], email: -1 } : columnsIn(headings);
  const email = plainEmail === -1 ? otherEmailIn(headings, body) : plainEmail;
  if (body.length === 0) throw new Error('The list has nobody in it.');
  if (body.length > MAX_LISTED_USERS)
    throw new Error(`The list has more than ${MAX_LISTED_USERS} people. Split it.`);

  const earlierRows = new Map<string, { number: number; email: string }[]>();
  const faults: string[] = [];
  const users = body.map(({ cells, number }) => {
    const cell = (index = -1): string => cells[index] ?? '';
    const user = {
      name: named
        .map((index) => cell(index))
        .join(' ')
        .trim()
        .normalize(),
      email: cell(email),
    };
    const namesakes = earlierRows.get(folded(user.name)) ?? [];
    const address = folded(user.email);
    const earlier = namesakes.find(
      (each) => !each.email || !address || each.email === address,
    )?.number;
    const fault =
      faultOfName(user.name) ?? (earlier && `Row ${earlier} has that name too. Make them differ.`);
    if (fault) faults.push(`Row ${number}: ${fault}`);
    if (!earlier) earlierRows.set(folded(user.name), [...namesakes, { number, email: address }]);
    return user;
  });
  const more =
    faults.length > MAX_REPORTED_ROWS ? ` And ${faults.length - MAX_REPORTED_ROWS} more rows.` : '';
  if (faults.length > 0)
    throw new Error(`Nobody was added. ${faults.slice(0, MAX_REPORTED_ROWS).join(' ')}${more}`);
  const unused = headings.filter(
    (cell, index) => cell && index !== email && !named.includes(index),
  );
  if (unused.length > 0)
    tell(
      `These columns were passed over: ${unused.map((cell) => JSON.stringify(cell)).join(', ')}.`,
    );
  if (start > 0)
    tell(
      `The headings are in row ${rows[start]?.number ?? 0}. The rows above it were passed over.`,
    );
  if (start === -1)
    tell(
      `The list has no heading such as "Name", so its first row, ${JSON.stringify(users[0]?.name)}, is taken for a person.`,
    );
  return users;
}

/** The mark lets Excel read it as UTF-8, and no cell is taken for a formula. */
export function formatInvitations(
  rows: (ListedUser & { invitation: string })[],
  isForFile: boolean,
): string {
  return stringify(rows, {
    header: true,
    columns: ['name', 'email', 'invitation'],
    bom: isForFile,
    escape_formulas: true,
  });
}
