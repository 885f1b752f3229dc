import { expect, test } from 'vitest';
import { textOfBody } from '../../app/gateways/webhooks/request-body.ts';

const textOf = (message) => textOfBody(Buffer.from(JSON.stringify(message)), 'application/json');

test.for([
  ['*Build* _failed_ ~twice~ :x: :nothing:', '**Build** _failed_ ~~twice~~ ❌ :nothing:'],
  [
    '<https://ci.example/1?a=1&amp;b=2|the log>, <https://ci.example>',
    'the log (https://ci.example/1?a=1&b=2), https://ci.example',
  ],
  [
    '<!here> <@U1|ann> <#C1|ops> <mailto:a@example.com|a@example.com>',
    '@here @ann #ops a@example.com',
  ],
  [
    '1 &lt; 2 &amp;&amp; &amp;lt; &lt;https://a|b&gt; 3 < 4 > 2',
    '1 < 2 && &lt; <https://a|b> 3 < 4 > 2',
  ],
  ['see ```a *b*\nc``` and `*d*` *e `f`*', 'see\n```\na *b*\nc\n```\nand `*d*` **e `f`**'],
  ['2*3*4 **ours** *.txt 10:30:00 a_b_c', '2*3*4 **ours** *.txt 10:30:00 a_b_c'],
  [
    '<https://x.example/:x:/(*a*)> Map<std::string> *https://x.example*',
    'https://x.example/:x:/(*a*) Map<std::string> **https://x.example**',
  ],
  ['&gt;quoted', '> quoted'],
])('%j becomes %j', ([text, expected]) => expect(textOf({ text })).toBe(expected));

test('attachments and blocks give their words, and a text that repeats them does not', () => {
  const mrkdwn = (text) => ({ type: 'mrkdwn', text });
  const plain = (text) => ({ type: 'plain_text', text });
  expect(
    textOf({
      text: 'Deploy',
      blocks: [
        { type: 'header', text: plain('Deploy') },
        { type: 'section', text: mrkdwn('*done*'), fields: [plain('*as is*')] },
        { type: 'divider' },
        { type: 'context', elements: [mrkdwn('by'), mrkdwn('_ci_')] },
        {
          type: 'actions',
          elements: [{ type: 'button', text: plain('Open'), url: 'https://ci.example/2' }],
        },
      ],
      attachments: [
        {
          color: 'danger',
          title: 'Disk',
          title_link: 'https://mon.example/a',
          text: null,
          fields: [{ title: 'Free', value: 3 }],
          fallback: 'unused',
        },
        { fallback: 'Only this' },
      ],
    }).split('\n'),
  ).toEqual([
    '**Deploy**',
    '**done**',
    '*as is*',
    'by _ci_',
    'Open (https://ci.example/2)',
    '',
    '**Disk** (https://mon.example/a)',
    '**Free:** 3',
    '',
    'Only this',
  ]);
});
