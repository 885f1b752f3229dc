/** The released versions of Furrow, built from git history for tests to run beside this one. */
import { spawnSync } from 'node:child_process';
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  renameSync,
  rmSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ROOT, run } from '../../scripts/workspace.js';

/** Each released version and its commit, oldest first. */
export const RELEASES = {
  '0.1.0': '1666a0614fd45e642e2941590ca230cb64e33e63',
};

const CACHE = join(ROOT, 'node_modules/.cache/furrow-releases');

function sqliteVersionIn(folder) {
  const { packages } = JSON.parse(readFileSync(join(folder, 'package-lock.json'), 'utf8'));
  return packages['node_modules/sqlite3'].version;
}

/** A release may borrow this checkout's SQLite, so it is built again when that one changes. */
const folderOf = (version) => join(CACHE, `${RELEASES[version]}-sqlite-${sqliteVersionIn(ROOT)}`);

/** The release's `furrow` command, which exists once the release is built. */
export const commandOf = (version) => join(folderOf(version), 'dist/node/furrow.js');

export const isInHistory = (version) =>
  spawnSync('git', ['cat-file', '-e', `${RELEASES[version]}^{commit}`], { cwd: ROOT }).status === 0;

/** A release gets the dependencies of its own lock file, whatever this checkout has by now. */
function buildIn(source, version) {
  const npm = (...args) =>
    run('npm', [...args, '--prefix', '.', '--prefer-offline', '--no-audit', '--loglevel=error'], {
      cwd: source,
      shell: process.platform === 'win32',
    });
  run('git', ['archive', '--output', join(source, 'source.tar'), RELEASES[version]]);
  run('tar', ['-xf', 'source.tar'], { cwd: source });
  npm('ci', '--include=dev', '--ignore-scripts');
  run(process.execPath, ['scripts/build.js'], { cwd: source });
  npm('prune', '--omit=dev', '--ignore-scripts');

  // Compiling SQLite takes minutes. Without a copy of its own, a release finds this checkout's,
  // because the cache is inside node_modules.
  if (sqliteVersionIn(source) === sqliteVersionIn(ROOT))
    rmSync(join(source, 'node_modules/sqlite3'), { recursive: true });
  else npm('rebuild', 'sqlite3');
}

/** The folder appears in one step, so that no test finds half of a build. */
function keep(source, version) {
  mkdirSync(CACHE, { recursive: true });
  const partial = mkdtempSync(join(CACHE, 'partial-'));
  for (const name of ['dist', 'node_modules', 'package.json'])
    cpSync(join(source, name), join(partial, name), { recursive: true, verbatimSymlinks: true });
  try {
    renameSync(partial, folderOf(version));
  } catch (error) {
    rmSync(partial, { recursive: true });
    // Another run may have built the same release meanwhile.
    if (!existsSync(commandOf(version))) throw error;
  }
}

export function buildMissingReleases() {
  for (const version of Object.keys(RELEASES)) {
    if (existsSync(commandOf(version)) || !isInHistory(version)) continue;
    console.error(`Building the released version ${version} for the tests.`);
    // Not in the cache: Vite takes whatever is under node_modules for a dependency.
    const source = mkdtempSync(join(tmpdir(), 'furrow-release-'));
    process.on('exit', () => rmSync(source, { recursive: true, force: true }));
    buildIn(source, version);
    keep(source, version);
  }
}
