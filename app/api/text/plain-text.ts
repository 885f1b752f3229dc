/** Text for a terminal or a file, on which other people's words cannot act. */

/** Controls, which include the starts of escape sequences, and the marks that reorder a line. */
const ACTIVE = /[\p{Cc}\p{Zl}\p{Zp}\u202a-\u202e\u2066-\u2069]/gu;

const escape = (character: string): string =>
  `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;

/** Later lines are indented, so that a message can't pass for another line of the output. */
export function inert(text: string): string {
  return text
    .split(/\r?\n/)
    .map((line) =>
      line.replace(ACTIVE, (character) => (character === '\t' ? character : escape(character))),
    )
    .join('\n    ');
}

/** JSON leaves some controls bare. Escaping them keeps its meaning. */
export const toJson = (value: unknown): string => JSON.stringify(value).replace(ACTIVE, escape);

export function formatTime(milliseconds: number): string {
  const date = new Date(milliseconds);
  const two = (number: number): string => String(number).padStart(2, '0');
  return `${date.getFullYear()}-${two(date.getMonth() + 1)}-${two(date.getDate())} ${two(date.getHours())}:${two(date.getMinutes())}`;
}
