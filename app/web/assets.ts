/** The built renderer, read into memory once, so that no request's path ever reaches the disk. */
import { readdir, readFile } from 'node:fs/promises';
import { extname, join, sep } from 'node:path';
import { fileURLToPath } from 'node:url';

export type Assets = ReadonlyMap<string, { type: string; body: Buffer }>;

const TYPES: Record<string, string> = {
  '.html': 'text/html; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.svg': 'image/svg+xml',
};

/** Relative to the bundle that this file ends up in. */
const RENDERER_FOLDER = fileURLToPath(new URL('../renderer', import.meta.url));

export async function loadAssets(): Promise<Assets> {
  const assets = new Map<string, { type: string; body: Buffer }>();
  for (const name of await readdir(RENDERER_FOLDER, { recursive: true })) {
    const type = TYPES[extname(name)];
    if (type)
      assets.set(name.replaceAll(sep, '/'), {
        type,
        body: await readFile(join(RENDERER_FOLDER, name)),
      });
  }
  return assets;
}
