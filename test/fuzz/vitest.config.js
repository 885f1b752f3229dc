import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/fuzz/*.test.ts'],
    env: { FURROW_FUZZ_INPUTS: '1000000' },
    reporters: ['verbose'],
  },
});
