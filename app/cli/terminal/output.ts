/** Writes to a terminal or a pipe, so that other people's text can't act on either. */
import { codeOf } from '../../runtime/causes.ts';
import { Exit } from './exit.ts';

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

/** Resolves once the text is handed to the system. If the reader has gone, the command ends quietly. */
export function write(text: string): Promise<void> {
  return new Promise((resolve, reject) => {
    process.stdout.write(text, (error) => {
      if (error) reject(codeOf(error) === 'EPIPE' ? new Exit(0) : error);
      else resolve();
    });
  });
}

export function print(...lines: string[]): Promise<void> {
  return write(lines.map((line) => `${line}\n`).join(''));
}

/** One line on standard error. */
export function note(text: string): void {
  process.stderr.write(`furrow: ${inert(text.trim().replace(/\s*\n\s*/g, ' '))}\n`);
}

export function formatTime(milliseconds: number): string {
  const date = new Date(milliseconds);
  const two = (number: number): string => String(number).padStart(2, '0');
  return `${date.getFullYear()}-${two(date.getMonth() + 1)}-${two(date.getDate())} ${two(date.getHours())}:${two(date.getMinutes())}`;
}
