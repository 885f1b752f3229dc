/** Folders, ports and waiting, for any test. */
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished, vi } from 'vitest';

/** Removed after everything that the test opens later has been closed. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'furrow-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

const PORTS_PER_WORKER = 1000;
const firstPort = 10_000 + (Number(process.env.VITEST_POOL_ID ?? 0) % 20) * PORTS_PER_WORKER;
let portsTaken = randomInt(PORTS_PER_WORKER);

/**
 * Each worker has a range of its own, below those that the system hands out. So nothing else takes
 * a port while a test's server is down.
 */
export async function freePort() {
  for (let tries = 0; tries < PORTS_PER_WORKER; tries++) {
    const port = firstPort + (portsTaken++ % PORTS_PER_WORKER);
    const server = createServer().listen(port, '127.0.0.1');
    const [listening] = await Promise.allSettled([once(server, 'listening')]);
    if (listening.status === 'rejected') continue;
    await once(server.close(), 'close');
    return port;
  }
  throw new Error('no free port');
}

/** Repeats an assertion until it holds. The limit only ends a test that would hang. */
export function eventually(assertion) {
  return vi.waitFor(assertion, { timeout: 60_000, interval: 20 });
}
