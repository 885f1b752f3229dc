import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from '../../scripts/workspace.js';
import { driver, startBrowser } from '../support/browser.ts';
import { startProgram } from '../support/processes.ts';
import { eventually, freePort, scratchFolder } from '../support/scratch.ts';

/** Like `npm install`, but with no network: the declared dependencies, and no others, are links into the checkout. */
function install(folder) {
  const [{ filename }] = JSON.parse(
    execFileSync('npm', ['pack', '--json', '--offline', '--pack-destination', folder], {
      cwd: ROOT,
    }),
  );
  execFileSync('tar', ['-xzf', filename], { cwd: folder });
  const { bin, dependencies } = JSON.parse(
    readFileSync(join(folder, 'package/package.json'), 'utf8'),
  );
  for (const name of Object.keys(dependencies)) {
    const link = join(folder, 'node_modules', name);
    mkdirSync(dirname(link), { recursive: true });
    symlinkSync(join(ROOT, 'node_modules', name), link);
  }
  return join(folder, 'package', bin.furrow);
}

test('the packed tarball, outside the checkout, serves a relay and the app, and delivers a message', async (context) => {
  const { newPage } = await startBrowser(context);
  const cwd = scratchFolder();
  const furrow = install(cwd);
  const run = (...args) =>
    execFileSync(furrow, args, { cwd, encoding: 'utf8', stdio: 'pipe' }).trim();
  async function firstLineOf(...args) {
    const running = startProgram(furrow, args, { cwd });
    await eventually(() => expect(running.lines(), running.stderr).not.toEqual([]));
    return running.lines()[0];
  }

  run(
    'relay',
    'init',
    '--data',
    'relay',
    '--host',
    '127.0.0.1',
    '--bind',
    '127.0.0.1',
    '--ports',
    `${await freePort()}`,
  );
  expect(await firstLineOf('relay', 'serve', '--data', 'relay')).toContain('listening');
  for (const name of ['Ann', 'Bob'])
    run('join', run('relay', 'invite', name, '--data', 'relay'), '--profile', name);
  const url = await firstLineOf('ui', '--no-open', '--profile', 'Ann');
  const ann = driver(await newPage());
  await ann.page.goto(url);
  run('send', 'Ann', 'Installed!', '--profile', 'Bob');
  await ann.press(/^Bob.*1 unread/);
  await ann.expectTexts(['Installed!']);
});
