/** Tells the client when the user is away from the computer, and when that wakes up. */
import { powerMonitor } from 'electron';
import type { Api } from '../app/api/commands/contract.ts';
import { IDLE_AFTER_SECONDS } from '../app/api/model/rules.ts';

const IDLE_POLL_MS = 15_000;

/** Both commands fail until a team is joined, when there is nobody to tell. */
export function watchPower(api: Api): void {
  const reportIdleness = (): void => {
    const state = powerMonitor.getSystemIdleState(IDLE_AFTER_SECONDS);
    void Promise.allSettled([
      api.call('presence.setIdle', { isIdle: state === 'idle' || state === 'locked' }),
    ]);
  };
  setInterval(reportIdleness, IDLE_POLL_MS);
  powerMonitor.on('lock-screen', reportIdleness);
  powerMonitor.on('unlock-screen', reportIdleness);
  powerMonitor.on('resume', () => void Promise.allSettled([api.call('connection.resume')]));
}
