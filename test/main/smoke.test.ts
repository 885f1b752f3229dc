import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { _electron } from 'playwright-core';
import { expect, onTestFinished, test } from 'vitest';
import { ROOT } from '../../scripts/workspace.js';
import { driver } from '../support/browser.ts';
import { scratchFolder } from '../support/scratch.ts';

/** Looked for on disk, because asking the package for the path would start a download. */
function findElectron() {
  const folder = join(ROOT, 'node_modules/electron');
  const note = join(folder, 'path.txt');
  const path = existsSync(note) && join(folder, 'dist', readFileSync(note, 'utf8').trim());
  return path && existsSync(path) ? path : undefined;
}

test('the real Electron window talks to Echo', async (context) => {
  const executablePath = findElectron();
  if (!executablePath) {
    console.warn(`Skipped "${context.task.name}". There is no Electron binary.`);
    context.skip('There is no Electron binary.');
  }
  const app = await _electron.launch({
    executablePath,
    chromiumSandbox: true,
    args: [ROOT, '--profile', scratchFolder()],
  });
  onTestFinished(() => app.close());
  const you = driver(await app.firstWindow());
  await you.press(/^Try it alone/);
  await you.see('I am a second Furrow');
  await you.write('ping');
  await you.expectTexts([expect.any(String), 'ping', 'ping']);
  expect(
    await you.page.evaluate(() => [typeof globalThis.require, typeof globalThis.process]),
  ).toEqual(['undefined', 'undefined']);
});
