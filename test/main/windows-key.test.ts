import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { scratchFolder } from '../support/scratch.ts';

test("a key that Chromium has not saved, or has replaced, is not used, and the profile's own comes back", async () => {
  const profile = scratchFolder();
  vi.stubEnv('FURROW_PROFILE', profile);
  onTestFinished(() => vi.unstubAllEnvs());
  const { keepWindowsKey, restoreWindowsKey } = await import('../../main/windows-key.ts');
  const path = join(profile, 'electron/Local State');
  const save = (key) => writeFileSync(path, JSON.stringify({ os_crypt: { encrypted_key: key } }));
  mkdirSync(join(profile, 'electron'));

  expect(keepWindowsKey()).toBe(false);
  save('first');
  expect(keepWindowsKey()).toBe(true);
  save('made when DPAPI failed');
  expect(keepWindowsKey()).toBe(false);
  restoreWindowsKey();
  expect([keepWindowsKey(), readFileSync(path, 'utf8')]).toEqual([
    true,
    expect.stringContaining('first'),
  ]);
});
