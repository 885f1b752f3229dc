import { defineConfig } from 'vitest/config';

/** `npm run pictures` borrows the tests' harness to draw the icons and the README's screenshot. */
export default defineConfig({
  test: { include: ['test/pictures/*.draw.ts'], testTimeout: 120_000 },
});
