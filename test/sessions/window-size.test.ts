import { expect, test } from 'vitest';
import { WindowSize } from '../../app/sessions/window-size.ts';

const MIB = 1024 * 1024;

test('a window grows to 8 MiB while acknowledgments stay prompt, and falls back to 1 MiB when they queue', () => {
  const size = new WindowSize();
  const after = (ms) => {
    for (let count = 0; count < 100; count += 1) size.acknowledged(MIB / 4, ms);
    return size.bytes / MIB;
  };
  expect([size.bytes / MIB, after(200), after(400), after(401)]).toEqual([1, 8, 8, 1]);
});
