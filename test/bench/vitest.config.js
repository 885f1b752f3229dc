import { defineConfig } from 'vitest/config';

/** Benchmarks borrow the tests' harness. They run one at a time, and print figures. */
export default defineConfig({
  test: {
    include: ['test/bench/*.bench.ts'],
    testTimeout: 900_000,
    hookTimeout: 60_000,
    fileParallelism: false,
    disableConsoleIntercept: true,
  },
});
