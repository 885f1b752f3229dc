/** npm runs this after installing a checkout, before packing one, and to install from git. */
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { buildIfStale, ROOT } from './workspace.js';

if (existsSync(join(ROOT, 'node_modules/vite'))) buildIfStale();
else {
  console.error('Furrow is built with its development dependencies. Run "npm ci --include=dev".');
  process.exitCode = existsSync(join(ROOT, 'dist')) ? 0 : 1;
}
