import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseFormatting } from '../../../renderer/text/formatting.ts';
import { previewOf } from '../../../renderer/text/inline-formatting.ts';
import { splitAtQuery } from '../../../renderer/text/split-at-query.ts';

const inline = (parts) =>
  parts.map((part) => (part.style ? `<${part.style}>${inline(part.children)}</>` : part)).join('');

const blocks = (all) =>
  all
    .map((block) =>
      ({
        paragraph: () => inline(block.parts),
        code: () => `<pre>${block.text}</>`,
        quote: () => `<quote>${blocks(block.blocks)}</>`,
        list: () =>
          block.items.map(({ number = '', parts }) => `<li${number}>${inline(parts)}</>`).join(''),
      })[block.kind](),
    )
    .join('|');

const shown = (text) => blocks(parseFormatting(text));

test.for([
  [
    '**bold**, *italic*, _italic_ and ~~struck~~.',
    '<strong>bold</>, <em>italic</>, <em>italic</> and <s>struck</>.',
  ],
  [
    '***both*** (**a _b_**) **a *b***',
    '<strong><em>both</></> (<strong>a <em>b</></>) <strong>a <em>b</></>',
  ],
  ['run `a *b* c` or ``x ` y``', 'run <code>a *b* c</> or <code>x ` y</>'],
  ['这是**重点**内容', '这是<strong>重点</>内容'],
  ['```npm ERR! *a*\nnot found```\nafter', '<pre>npm ERR! *a*\nnot found</>|after'],
  ['**Note:** see', '<strong>Note:</> see'],
  ['a\n```js\n*b*\n\n  c\n```\nd', 'a|<pre>*b*\n\n  c</>|d'],
  ['- **a**\n- b\n3. c\n7. d', '<li><strong>a</></><li>b</>|<li3>c</><li7>d</>'],
  ['> a\n> > b\nc', '<quote>a|<quote>b</></>|c'],
])('%j is formatted', ([text, expected]) => expect(shown(text)).toBe(expected));

test.for([
  'snake_case and other_snake_case',
  '2*3*4 and 2 * 3 * 4 and a**2 + b**2',
  '__init__.py and _private_name',
  String.raw`\\server\_share_\*.txt C:\Users\a\*`,
  'rm *.o /tmp/*/cache/* ~/a ~/b',
  '*/5 * * * * backup',
  'def f(*args, **kwargs)',
  '# not a heading\n    indented\n\n\n---\n===',
  '[click](https://example.com) ![a](https://example.com/a.png) <b>&amp;</b>',
  'https://example.com/_a_/*b*',
  '@@ -1 +1 @@\n- old\n- older\n+ new',
  '>>> 1 + 1\n2',
  '- Ann',
  '$ rm -rf *tmp* _build_',
  "bash: `foo' not found, try `bar'",
  '> furrow@1.0 test\n> vitest run',
  '¯\\_(ツ)_/¯ >_< *****',
  '12:00:01 [WARN] *** job_1 failed ***\n\tat a_b(c_d.java:3)',
])('%j stays as typed', (text) => expect(shown(text)).toBe(text));

test('formatting takes nothing away but its markers', () => {
  const piece = fc.constantFrom(
    '*',
    '**',
    '_',
    '~~',
    '`',
    '```',
    '\n',
    ' ',
    '> ',
    '- ',
    'A',
    'B',
    '(',
  );
  const letters = (text) => text.replace(/[^AB(]/g, '');
  fc.assert(
    fc.property(fc.string({ unit: piece, maxLength: 30 }), (text) => {
      // A fence's own line names a language.
      fc.pre(!/```[AB]/.test(text));
      expect(letters(shown(text))).toBe(letters(text));
    }),
    { seed: 1, numRuns: 2000 },
  );
});

test.for(['> ', '*a ', '**_~~a ', '*a* ', '`', '- a\n', '```\na\n```\n', '> a\nb\n'])(
  '64 KiB of %j make few elements',
  (unit) =>
    expect(shown(`${unit.repeat(65_535 / unit.length)}a`).split('</>').length).toBeLessThan(10),
);

test('a preview is one line without markers, and a hit is found without its marks', () => {
  expect(previewOf('**Look**\n```\na_b\n```')).toBe('Look a_b');
  expect(splitAtQuery('In Łódź, Straße 1', 'lodz')).toEqual(['In ', 'Łódź', ', Straße 1']);
  expect(splitAtQuery('In Łódź, Straße 1', 'STRASSE x')).toEqual(['In Łódź, ', 'Straße', ' 1']);
});
