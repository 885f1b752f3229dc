/** Each format is made when it is first used, because that is slow enough to delay the first screen. */
function formatOf(options: Intl.DateTimeFormatOptions): (time: number) => string {
  let made: Intl.DateTimeFormat | undefined;
  return (time) => (made ??= new Intl.DateTimeFormat(undefined, options)).format(time);
}

export const timeOfDay = formatOf({ timeStyle: 'short' });
const day = formatOf({ month: 'short', day: 'numeric' });
const date = formatOf({ dateStyle: 'medium' });
const longDate = formatOf({ dateStyle: 'full' });
const dateAndTime = formatOf({ dateStyle: 'medium', timeStyle: 'short' });

export const isSameDay = (one: number, other: number): boolean =>
  new Date(one).toDateString() === new Date(other).toDateString();

const isToday = (time: number): boolean => isSameDay(time, Date.now());
const isThisYear = (time: number): boolean =>
  new Date(time).getFullYear() === new Date().getFullYear();

/** The time of day for today, and the date for any other. */
export const briefTime = (time: number): string =>
  (isToday(time) ? timeOfDay : isThisYear(time) ? day : date)(time);

export const exactTime = (time: number): string => (isToday(time) ? timeOfDay : dateAndTime)(time);

export function nameOfDay(time: number): string {
  if (isToday(time)) return 'Today';
  const yesterday = new Date().setDate(new Date().getDate() - 1);
  return isSameDay(time, yesterday) ? 'Yesterday' : longDate(time);
}
