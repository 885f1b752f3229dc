import { inject } from 'vitest';
import { missingPackages } from './debian-packages.js';

/** Skips the test by name, and says what is missing. In CI that is a failure. */
export function skipBecause(context, why) {
  if (process.env.CI) throw new Error(`This test may not be skipped in CI. ${why}`);
  console.warn(`Skipped "${context.task.name}". ${why}`);
  context.skip(why);
}

export function needs(context, ...packages) {
  // Even where they are installed, so that the quick loop is the same on every computer.
  if (inject('isQuickLoop')) context.skip('The quick loop runs no Debian package.');
  const missing = missingPackages(packages);
  if (missing.length > 0) skipBecause(context, `Run: sudo apt-get install ${missing.join(' ')}`);
}

/** Keeps a test out of the quick loop. For a whole file: `beforeEach(takesLong)`. */
export function takesLong(context) {
  if (inject('isQuickLoop')) context.skip('It takes too long for the quick loop.');
}
