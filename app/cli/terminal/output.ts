/** Writes to a terminal or a pipe, so that other people's text can't act on either. */
import { formatTime, inert, toJson } from '../../api/text/plain-text.ts';
import { codeOf } from '../../runtime/causes.ts';
import { Exit } from './exit.ts';

export { formatTime, inert, toJson };

const postponed: string[] = [];

/** For a remark on how the command was given. It comes with the first result, or in the one line of a failure. */
export const noteLater = (text: string): void => void postponed.push(text);

export const takePostponed = (): string[] => postponed.splice(0);

/** Resolves once the text is handed to the system. If the reader has gone, the command ends quietly. */
export function write(text: string): Promise<void> {
  takePostponed().forEach(note);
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
