const TIME = new Intl.DateTimeFormat(undefined, { timeStyle: 'short' });
const DAY = new Intl.DateTimeFormat(undefined, { month: 'short', day: 'numeric' });
const DATE = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium' });
const LONG_DATE = new Intl.DateTimeFormat(undefined, { dateStyle: 'full' });
const FULL = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium', timeStyle: 'short' });

export const isSameDay = (one: number, other: number): boolean =>
  new Date(one).toDateString() === new Date(other).toDateString();

const isToday = (time: number): boolean => isSameDay(time, Date.now());
const isThisYear = (time: number): boolean =>
  new Date(time).getFullYear() === new Date().getFullYear();

export const timeOfDay = (time: number): string => TIME.format(time);

/** The time of day for today, and the date for any other. */
export const briefTime = (time: number): string =>
  (isToday(time) ? TIME : isThisYear(time) ? DAY : DATE).format(time);

export const exactTime = (time: number): string => (isToday(time) ? TIME : FULL).format(time);

export function nameOfDay(time: number): string {
  if (isToday(time)) return 'Today';
  const yesterday = new Date().setDate(new Date().getDate() - 1);
  return isSameDay(time, yesterday) ? 'Yesterday' : LONG_DATE.format(time);
}
