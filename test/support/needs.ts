import { missingPackages } from './debian-packages.js';

/** Skips the test by name, and says what is missing. In CI that is a failure. */
export function skipBecause(context, why) {
  if (process.env.CI) throw new Error(`This test may not be skipped in CI. ${why}`);
  console.warn(`Skipped "${context.task.name}". ${why}`);
  context.skip(why);
}

export function needs(context, ...packages) {
  const missing = missingPackages(packages);
  if (missing.length > 0) skipBecause(context, `Run: sudo apt-get install ${missing.join(' ')}`);
}
