import { setTimeout as sleep } from 'node:timers/promises';
import { test } from 'vitest';
import { startTeam } from '../support/processes.ts';
import { summary, timeUntil } from './measure.ts';

const RUNS = 10;
const OUTAGE_MS = 5000;

test('noticing a killed client, and coming back after an outage', async () => {
  const team = await startTeam();
  const { alice, bob } = await team.pair();
  const watcher = await alice.listen();
  const isBob = (online) => () => watcher.events('presence').at(-1)?.online === online;

  const offline = [];
  for (let run = 0; run < RUNS; run++) {
    const watched = bob.start(['listen']);
    await timeUntil(watcher, isBob(true), () => undefined);
    offline.push(await timeUntil(watcher, isBob(false), () => watched.child.kill('SIGKILL')));
  }

  const back = [];
  for (let run = 0; run < RUNS; run++) {
    const before = watcher.events('connected').length;
    await team.relay.stop(run % 2 ? 'SIGKILL' : 'SIGTERM');
    await sleep(OUTAGE_MS);
    await team.serve();
    back.push(
      await timeUntil(
        watcher,
        () => watcher.events('connected').length > before,
        () => undefined,
      ),
    );
  }
  console.table({
    'killed client shown offline': summary(offline),
    'signed in after the relay is back': summary(back),
  });
});
