/** Builds that are broken on purpose, to show that the run can fail. */
import { cpSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'vitest';
import { CLI, ROOT } from '../../scripts/workspace.js';
import { scratchFolder } from '../support/scratch.ts';

export const NO_RESENDING = [
  [/async function resendLost\([^)]*\)\s*\{/, '$& return;'],
  [/async function noteRequest\([^)]*\)\s*\{/, '$& return;'],
];

export const EARLY_ACKNOWLEDGMENT = [
  [/return\s*\(await enqueuing\)\?\.stored\.has\(deposit\)\s*\?\?\s*false/, 'return true'],
];

/** Each pattern must be in exactly one file of the build. */
export function alteredBuild(alterations) {
  const root = scratchFolder();
  const copy = join(root, 'dist/node');
  cpSync(dirname(CLI), copy, { recursive: true });
  for (const name of ['node_modules', 'package.json'])
    symlinkSync(join(ROOT, name), join(root, name));
  for (const [pattern, replacement] of alterations) {
    const paths = readdirSync(copy)
      .filter((name) => name.endsWith('.js'))
      .map((name) => join(copy, name))
      .filter((each) => pattern.test(readFileSync(each, 'utf8')));
    expect(paths, String(pattern)).toHaveLength(1);
    writeFileSync(paths[0], readFileSync(paths[0], 'utf8').replace(pattern, replacement));
  }
  return join(copy, 'furrow.js');
}
