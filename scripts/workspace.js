/** Brings a checkout to where it can run. Uses only Node itself, since nothing may be installed yet. */
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import {
  chmodSync,
  existsSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('..', import.meta.url));
export const CLI = join(ROOT, 'dist/node/furrow.js');

const BUILD_INPUTS = [
  'app',
  'main',
  'renderer',
  'resources',
  'package-lock.json',
  'tsconfig.json',
  'vite.config.js',
];
const BUILD_STAMP = join(ROOT, 'dist/.inputs');

/** Output goes to standard error, so that standard output is the app's alone. */
export function run(command, args, options = {}) {
  const { status, error } = spawnSync(command, args, {
    cwd: ROOT,
    stdio: ['ignore', 2, 2],
    ...options,
  });
  if (status === 0) return;
  console.error(`Failed: ${[command, ...args].join(' ')}${error ? ` (${error.message})` : ''}`);
  process.exit(1);
}

function isInstalled() {
  const read = (path) => JSON.parse(readFileSync(join(ROOT, path), 'utf8')).packages;
  if (!existsSync(join(ROOT, 'node_modules/.package-lock.json'))) return false;
  const installed = read('node_modules/.package-lock.json');
  return Object.entries(read('package-lock.json')).every(
    ([path, { version, optional, devOptional }]) =>
      !path || optional || devOptional || installed[path]?.version === version,
  );
}

export function ensureInstalled() {
  if (isInstalled()) return;
  console.error(
    'Installing dependencies. This takes a few minutes where SQLite has to be compiled.',
  );
  run('npm', ['ci', '--include=dev', '--no-audit', '--loglevel=error'], {
    shell: process.platform === 'win32',
    env: { JOBS: 'max', ...process.env },
  });
}

function hashOfInputs() {
  const hash = createHash('sha256');
  for (const input of BUILD_INPUTS.map((name) => join(ROOT, name))) {
    const inside = statSync(input).isDirectory()
      ? readdirSync(input, { recursive: true }).sort()
      : [''];
    for (const name of inside.filter((each) => statSync(join(input, each)).isFile())) {
      hash.update(name).update(readFileSync(join(input, name)));
    }
  }
  return hash.digest('hex');
}

export function build() {
  const env = { ...process.env, NODE_ENV: 'production' };
  rmSync(join(ROOT, 'dist'), { recursive: true, force: true });
  for (const mode of ['renderer', 'picker', 'viewer', 'node', 'preload']) {
    run(
      process.execPath,
      ['node_modules/vite/bin/vite.js', 'build', '--mode', mode, '--logLevel', 'warn'],
      { env },
    );
  }
  chmodSync(CLI, 0o755);
  writeFileSync(BUILD_STAMP, hashOfInputs());
}

export function buildIfStale() {
  if (existsSync(BUILD_STAMP) && readFileSync(BUILD_STAMP, 'utf8') === hashOfInputs()) return;
  console.error('Building.');
  build();
}

export function ensureBuilt() {
  ensureInstalled();
  buildIfStale();
}
