import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/soak/*.test.ts'],
    env: { FURROW_SOAK: 'full' },
    testTimeout: 3_600_000,
    disableConsoleIntercept: true,
  },
});
