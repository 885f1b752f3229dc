import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readLines } from '../../../app/cli/terminal/input.ts';
import { inert, toJson } from '../../../app/cli/terminal/output.ts';
import { chunksOf } from '../../support/arbitraries.ts';

async function linesOf(chunks, maxBytes = 100) {
  const lines = [];
  for await (const batch of readLines(chunks, maxBytes)) lines.push(...batch);
  return lines;
}

const TEXT = 'héllo\n\n  語 😀 \nlast';
const utf16 = (text) => Buffer.from(`\ufeff${text}`, 'utf16le');

test.each([
  ['UTF-8', Buffer.from(TEXT)],
  ['UTF-8 with a mark', Buffer.from(`\ufeff${TEXT}\n`)],
  ['CRLF', Buffer.from(`${TEXT}\n`.replaceAll('\n', '\r\n'))],
  ['CR', Buffer.from(TEXT.replaceAll('\n', '\r'))],
  ['UTF-16LE', utf16(TEXT.replaceAll('\n', '\r\n'))],
  ['UTF-16BE', utf16(TEXT).swap16()],
])('%s gives the same lines, however it is cut', async (_name, bytes) => {
  const property = fc.asyncProperty(
    fc.array(fc.integer({ min: 1, max: 9 }), { minLength: 1 }),
    async (sizes) => {
      expect(await linesOf(chunksOf(bytes, sizes))).toEqual([
        { number: 1, text: 'héllo' },
        { number: 3, text: '  語 😀 ' },
        { number: 4, text: 'last' },
      ]);
    },
  );
  await fc.assert(property, { numRuns: 30 });
});

test('a line that is too long or in a code page is reported by number, and the rest are read', async () => {
  const input = Buffer.concat([
    Buffer.from(`${'a'.repeat(100)}\n${'b'.repeat(5000)}\n`),
    Buffer.from('caf\xe9\nz', 'latin1'),
  ]);
  expect(await linesOf(chunksOf(input, [64]))).toEqual([
    { number: 1, text: 'a'.repeat(100) },
    { number: 2, fault: expect.stringMatching(/longer than the limit/) },
    { number: 3, fault: expect.stringMatching(/not UTF-8/) },
    { number: 4, text: 'z' },
  ]);
});

test('text cannot act on a terminal, or pass for another line', () => {
  const hostile = '\x1b[2J\x9b1m\u202eevil\r\x07\n* Ann is online';
  expect(inert(hostile)).toBe('\\u001b[2J\\u009b1m\\u202eevil\\u000d\\u0007\n    * Ann is online');
  expect(toJson(hostile)).toMatch(/^[ -~]+$/);
  expect(JSON.parse(toJson(hostile))).toBe(hostile);
});
