/**
 * A PAC file's helpers for dates and times. A file is tested against the browser, so these keep
 * Chromium's oddities, and Furrow picks the proxy that the browser beside it picks.
 */

const WEEKDAYS = ['SUN', 'MON', 'TUE', 'WED', 'THU', 'FRI', 'SAT'];
const MONTHS = ['JAN', 'FEB', 'MAR', 'APR', 'MAY', 'JUN', 'JUL', 'AUG', 'SEP', 'OCT', 'NOV', 'DEC'];
const LAST_DAY_OF_A_MONTH = 31;

interface DatePart {
  readonly unit: 'Date' | 'Month' | 'FullYear';
  readonly value: number;
}

export function weekdayRange(...given: unknown[]): boolean {
  const { values, now } = readClock(given);
  const [first = -1, second = -1] = values.map((name) => WEEKDAYS.indexOf(String(name)));
  const last = values.length === 2 ? second : first;
  return first >= 0 && last >= 0 && isWithin(now.getDay(), first, last);
}

/** The first half of the arguments is the start, and the second half the end. */
export function dateRange(...given: unknown[]): boolean {
  if (given.length === 0) return false;
  const { values, now } = readClock(given);
  const parts = values.map(datePartOf);
  const [only, another] = parts;
  if (only && !another) return now[`get${only.unit}`]() === only.value;

  const year = new Date().getFullYear();
  const [start, end] = [new Date(year, 0, 1), new Date(year, 11, LAST_DAY_OF_A_MONTH, 23, 59, 59)];
  const middle = Math.floor(parts.length / 2);
  // An end in a short month, with no day given, spills over: "FEB" lasts until the 3rd of March.
  for (const [index, { unit, value }] of parts.entries())
    (index < middle ? start : end)[`set${unit}`](value);
  if (parts.length === 2 && only?.unit === 'Date')
    for (const bound of [start, end]) bound.setMonth(new Date().getMonth());
  return isWithin(now.getTime(), start.getTime(), end.getTime());
}

/** Bare hours include the whole last hour, and do not wrap past midnight as the longer forms do. */
export function timeRange(...given: unknown[]): boolean {
  if (given.length === 0) return false;
  const { values, now } = readClock(given);
  const numbers = values.map(Number);
  if (numbers.length === 1 || numbers.length === 2) {
    const [first = NaN, last = first] = numbers;
    return first <= now.getHours() && now.getHours() <= last;
  }
  if (numbers.length !== 4 && numbers.length !== 6)
    throw new TypeError('timeRange takes 1, 2, 4 or 6 numbers');
  const middle = numbers.length / 2;
  const today = ([hours = 0, minutes = 0, seconds]: number[], unsaidSeconds: number): number =>
    new Date().setHours(hours, minutes, seconds ?? unsaidSeconds, now.getMilliseconds());
  const start = today(numbers.slice(0, middle), now.getSeconds());
  return isWithin(now.getTime(), start, today(numbers.slice(middle), 59));
}

/** With "GMT" as the last argument, the local fields of `now` read as a clock in Greenwich does. */
function readClock(given: unknown[]): { values: unknown[]; now: Date } {
  const now = new Date();
  if (given.at(-1) !== 'GMT') return { values: given, now };
  // Without its Z, the text is read as local time.
  return { values: given.slice(0, -1), now: new Date(now.toISOString().slice(0, -1)) };
}

function datePartOf(given: unknown): DatePart {
  const value = Number.parseInt(String(given));
  if (Number.isNaN(value)) return { unit: 'Month', value: MONTHS.indexOf(String(given)) };
  return { unit: value <= LAST_DAY_OF_A_MONTH ? 'Date' : 'FullYear', value };
}

/** A range that ends before it starts wraps around. */
const isWithin = (value: number, start: number, end: number): boolean =>
  start <= end ? start <= value && value <= end : value >= start || value <= end;
