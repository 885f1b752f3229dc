import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    globalSetup: ['test/support/run-folder.js'],
    setupFiles: ['test/support/setup.ts'],
    // These only end a test that hangs. Nothing is timed by them.
    testTimeout: 180_000,
    hookTimeout: 60_000,
    maxWorkers: 3,
  },
});
