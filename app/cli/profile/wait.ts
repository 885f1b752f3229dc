/** Waits for what no event announces. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Api } from '../../api/commands/contract.ts';
import type { GlobalOptions } from '../options/options.ts';
import { Exit, EXIT } from '../terminal/exit.ts';

const POLL_MS = 50;

/** False if `ms` pass first. */
export async function until(ms: number, holds: () => Promise<boolean>): Promise<boolean> {
  const deadline = performance.now() + ms;
  while (!(await holds())) {
    if (performance.now() >= deadline) return false;
    await sleep(POLL_MS);
  }
  return true;
}

export const stillQueued = (what: string): Exit =>
  new Exit(
    EXIT.stillQueued,
    `${what} is saved, and goes out when Furrow is next online ("furrow listen" does that).`,
  );

export async function expectSent(
  api: Api,
  options: GlobalOptions,
  conversation: string,
): Promise<void> {
  await api.call('connection.start');
  if (!(await until(options.timeout * 1000, () => api.call('outbox.isEmpty', { conversation }))))
    throw stillQueued('The change');
}
