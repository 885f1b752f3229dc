import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { causeOf } from '../../app/runtime/causes.ts';
import { downloadsFolder } from '../../app/runtime/folders.ts';
import { scratchFolder } from '../support/scratch.ts';

afterEach(() => vi.unstubAllEnvs());

test.skipIf(process.platform === 'win32').for([
  ['"$HOME/Téléchargements"', '/home/ann/Téléchargements'],
  ['"/data/in \\"box\\""', '/data/in "box"'],
  ['"$HOME/"', '/home/ann/Downloads'],
])("the desktop's folder for downloads is %s", ([value, expected]) => {
  const folder = scratchFolder();
  writeFileSync(
    join(folder, 'user-dirs.dirs'),
    `# XDG_DOWNLOAD_DIR="/no"\nXDG_DOWNLOAD_DIR=${value}\n`,
  );
  for (const [name, each] of Object.entries({
    HOME: '/home/ann',
    XDG_CONFIG_HOME: folder,
    FURROW_DOWNLOADS: '',
  }))
    vi.stubEnv(name, each);
  expect(downloadsFolder()).toBe(expected);
});

test('a name that has no address on Windows is not taken for a missing file', () => {
  const error = Object.assign(new Error(), { code: 'ENOENT', syscall: 'getaddrinfo' });
  expect(causeOf(error)).toBe('the name was not found');
});
