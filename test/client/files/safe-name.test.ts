import fc from 'fast-check';
import { expect, test } from 'vitest';
import { safeName } from '../../../app/client/files/safe-name.ts';

test.for([
  ['Résumé 2.final.pdf', 'Résumé 2.final.pdf'],
  ['C:\\Windows\\evil.dll', 'evil.dll'],
  ['nul.tar.gz', '_nul.tar.gz'],
  ['.bashrc', 'bashrc'],
  ['..', 'file'],
  ['photo\u202egnp.exe', 'photo_gnp.exe'],
  [`${'語'.repeat(200)}.txt`, `${'語'.repeat(50)}.txt`],
])('%s is saved as %s', ([given, saved]) => {
  expect(safeName(given)).toBe(saved);
});

test('any name becomes one that every system takes', () => {
  const piece = fc.oneof(
    fc.string({ unit: 'binary', maxLength: 90 }),
    fc.constantFrom('.', ' ', '/', '\\', 'CON', ':'),
  );
  fc.assert(
    fc.property(fc.array(piece), (pieces) => {
      const name = safeName(pieces.join(''));
      expect(name).toMatch(/^(?![. ]|con(\.|$))[^<>:"/\\|?*\p{Cc}]+(?<![. ])$/iu);
      expect(Buffer.byteLength(name)).toBeLessThan(200);
    }),
  );
});
