import { existsSync, statSync } from 'node:fs';
import { formatSize } from '../../api/model/rules.ts';
import { inert } from '../../api/text/plain-text.ts';

/** One line that is written over, on a terminal. A pipe or a log gets none. */

const TICK_MS = 500;
const ERASE_LINE = '\x1b[K';

const isShown = (): boolean => process.stderr.isTTY && process.env.TERM !== 'dumb';

/** With no words, it erases the line. */
export function showProgress(words = ''): void {
  if (isShown())
    process.stderr.write(
      `${inert(words).slice(0, (process.stderr.columns || 80) - 1)}${ERASE_LINE}\r`,
    );
}

/** For work that cannot tell how much is left. `written` is a file that grows with it. */
export async function withProgress<T>(
  what: string,
  work: Promise<T>,
  written?: string,
): Promise<T> {
  if (!isShown()) return work;
  const startedAt = performance.now();
  const show = (): void => {
    const size =
      written && existsSync(written)
        ? statSync(written, { throwIfNoEntry: false })?.size
        : undefined;
    const seconds = Math.floor((performance.now() - startedAt) / 1000);
    showProgress(`${what}… ${size ? `${formatSize(size)}, ` : ''}${seconds} s`);
  };
  show();
  const timer = setInterval(show, TICK_MS);
  return work.finally(() => {
    clearInterval(timer);
    showProgress();
  });
}
