const TIME = new Intl.DateTimeFormat(undefined, { timeStyle: 'short' });
const DAY = new Intl.DateTimeFormat(undefined, { month: 'short', day: 'numeric' });
const FULL = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium', timeStyle: 'short' });

const isToday = (time: number): boolean =>
  new Date(time).toDateString() === new Date().toDateString();

/** The time of day for today, and the date for any other. */
export const briefTime = (time: number): string => (isToday(time) ? TIME : DAY).format(time);

export const exactTime = (time: number): string => (isToday(time) ? TIME : FULL).format(time);
