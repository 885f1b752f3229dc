import { devNull } from 'node:os';
import fc from 'fast-check';
import { afterAll, expect, vi } from 'vitest';

fc.configureGlobal({ seed: 2492, numRuns: 200 });

// The developer's own Kerberos ticket and realm must not lead a test anywhere.
process.env.KRB5CCNAME = 'MEMORY:none';
process.env.KRB5_CONFIG = devNull;

const OWNED = /^(TCP|PipeServer|ProcessWrap|UDP)/;

afterAll(() =>
  vi.waitFor(
    () => {
      const open = process.getActiveResourcesInfo().filter((kind) => OWNED.test(kind));
      expect(open, 'sockets or processes left open').toEqual([]);
    },
    { timeout: 10_000 },
  ),
);
