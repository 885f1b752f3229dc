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
  first: /^(first|given) ?name$/,
  last: /^((last|family) ?|sur)name$/,
  email: /^e-?mail( ?address)?$/,
};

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
      .filter(({ cells }) => cells.some(Boolean));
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
  const [name, first, last] = [find(HEADINGS.name), find(HEADINGS.first), find(HEADINGS.last)];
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
  if (others.length > 0)
    throw new Error('The list has no column "Name". Give its column of names that heading.');
  return column;
}

/** Rows above the headings are passed over. Either every row can be used, or none is. */
export function parseUserList(text: string): ListedUser[] {
  if (['PK\x03\x04', 'ÐÏ'].some((start) => text.startsWith(start)))
    throw new Error('This is a workbook. Save it as CSV, and give that file.');
  const rows = rowsOf(text);
  const start = rows
    .slice(0, MAX_TITLE_ROWS)
    .findLastIndex(({ cells }) => columnsIn(cells).named.length > 0);
  const body = rows.slice(start + 1);
  const { named, email } =
    start === -1 ? { named: [onlyColumnOf(rows)], email: -1 } : columnsIn(rows[start]?.cells ?? []);
  if (body.length === 0) throw new Error('The list has nobody in it.');
  if (body.length > MAX_LISTED_USERS)
    throw new Error(`The list has more than ${MAX_LISTED_USERS} people. Split it.`);

  const rowOfName = new Map<string, number>();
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
    const earlier = rowOfName.get(folded(user.name));
    const fault =
      faultOfName(user.name) ?? (earlier && `Row ${earlier} has that name too. Make them differ.`);
    if (fault) faults.push(`Row ${number}: ${fault}`);
    rowOfName.set(folded(user.name), number);
    return user;
  });
  const more =
    faults.length > MAX_REPORTED_ROWS ? ` And ${faults.length - MAX_REPORTED_ROWS} more rows.` : '';
  if (faults.length > 0)
    throw new Error(`Nobody was added. ${faults.slice(0, MAX_REPORTED_ROWS).join(' ')}${more}`);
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
