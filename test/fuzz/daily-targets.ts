/** Amendments, pictures, choices and open groups, and what a page makes of a text or a picture. */
import { pictureTypeOf } from '../../app/api/model/pictures.ts';
import { content } from '../../app/protocol/envelope/content.ts';
import { decodeDirectoryMessage } from '../../app/protocol/extensions/directory.ts';
import { decodeJson } from '../../app/protocol/extensions/json-message.ts';
import { Identity } from '../../app/protocol/statements/keys.ts';
import { parseFormatting } from '../../renderer/text/formatting.ts';
import { JPEG, png, withExif } from '../support/pictures.ts';
import { jsonCases } from './repair-targets.ts';
import { cases } from './targets.ts';

const { url } = new Identity(Buffer.alloc(32, 1));
const text = {
  kind: 'text',
  id: 'id',
  stream: 's',
  sequence: 1,
  sentAt: 1,
  text: '',
  replyTo: { id: 'a', author: url },
};
const listing = { name: 'Lunch', topic: 'Where', size: 2, clock: 3 };

const LETTERS = [
  {
    ...text,
    extras: {
      amends: { kind: 'edit', text: '@Ann', mentions: [{ identityUrl: url, name: 'Ann' }] },
    },
  },
  { ...text, extras: { amends: { kind: 'reaction', emoji: '👩🏽‍💻', emojis: ['👩🏽‍💻', '🇸🇪'] } } },
  { kind: 'join', group: 'furrowGroup://id', clock: 3, turn: 0 },
  { kind: 'picture', base64: png(2, 2).toString('base64') },
  { kind: 'choices', entries: [[url, 'mutedUntil', 5, 9]] },
];

const DIRECTORY_MESSAGES = [
  {
    type: 'offerGroups',
    groups: [{ url: 'furrowGroup://id', revision: 2, admits: true, listing }],
  },
  { type: 'groups', groups: [{ ...listing, url: 'furrowGroup://id', admitters: [url] }] },
];

export const DAILY_TARGETS = {
  daily: () => [
    ...jsonCases(LETTERS, (input) => decodeJson(content, input, Infinity)),
    ...jsonCases(DIRECTORY_MESSAGES, decodeDirectoryMessage),
    ...cases([png(2, 2), withExif(JPEG)], (input) => pictureTypeOf(input)),
    ...cases(['> **a _b_** `c`\n- ~~d~~\n- e\n```\nf\n```'], (input) =>
      parseFormatting(String(input)),
    ),
  ],
};
