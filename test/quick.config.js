/** `npm run test:quick`. A test also leaves it by calling `needs` or `takesLong`. */
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { defineConfig } from 'vitest/config';
import wholeSuite from '../vitest.config.js';

const TESTS = import.meta.dirname;
const SLOW_FOLDERS = ['e2e', 'fuzz', 'interop', 'main', 'soak'];

const files = readdirSync(TESTS, { recursive: true })
  .map((path) => path.replaceAll('\\', '/'))
  .filter((path) => path.endsWith('.test.ts') && !SLOW_FOLDERS.includes(path.split('/')[0]))
  .map((path) => `test/${path}`);

const replacesModulesOrClock = (path) =>
  /vi\.(mock|doMock|useFakeTimers)\(/.test(readFileSync(join(TESTS, '..', path), 'utf8'));

const { globalSetup, ...settings } = wholeSuite.test;
const project = (name, isolate, include) => ({
  test: { ...settings, name, isolate, include, provide: { isQuickLoop: true } },
});

export default defineConfig({
  test: {
    globalSetup,
    // Loading the app takes longer than most files' tests, so files share a process where they can.
    projects: [
      project(
        'shared',
        false,
        files.filter((path) => !replacesModulesOrClock(path)),
      ),
      project('isolated', true, files.filter(replacesModulesOrClock)),
    ],
  },
});
