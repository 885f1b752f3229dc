/** What clients and relays tell each other to find and mend a loss. */
import { withGaps } from '../../app/client/repair/requests.ts';
import { content } from '../../app/protocol/envelope/content.ts';
import { decodeJson } from '../../app/protocol/extensions/json-message.ts';
import { decodeMailboxMessage } from '../../app/protocol/extensions/mailbox.ts';
import { Identity } from '../../app/protocol/statements/keys.ts';
import { MalformedError } from '../../app/protocol/wire/reader.ts';
import { cases } from './targets.ts';

const { url } = new Identity(Buffer.alloc(32, 1));
const range = { conversation: url, stream: 'stream', from: 3, to: 9 };
const copy = { conversation: url, id: 'id', direction: 'in', sentAt: 1, text: 'a', state: 'read' };

const MAILBOX_MESSAGES = [
  { type: 'holds', id: 1, identityUrl: url, tags: [1, 2 ** 47] },
  { type: 'held', id: 1, tags: [1], isWaiting: true },
  { type: 'resume', id: 2, run: 'b', earlier: ['a'], number: 1, position: 7 },
  { type: 'resumed', id: 2, outcome: 'behind', position: 8 },
];

const LETTERS = [
  { kind: 'resend', gaps: [range, { ...range, from: 8, to: 12 }], marks: [['stream', 4]] },
  { kind: 'gone', stream: 'stream', from: 3, to: 9, isForOthers: false },
  { kind: 'marks', streams: [[url, 'stream', 4]], groups: [[url, 'digest']], asks: true },
  { kind: 'copies', range, messages: [copy], cards: [] },
  { kind: 'history', next: 5, total: 9, messages: [copy], cards: [] },
];

export const jsonCases = (values, decode) =>
  cases(
    values.map((value) => JSON.stringify(value)),
    (input) => {
      const value = decode(input);
      if (!value) throw new MalformedError('not understood');
      withGaps([range], value.gaps ?? []);
    },
  );

export const REPAIR_TARGETS = {
  repair: () => [
    ...jsonCases(MAILBOX_MESSAGES, decodeMailboxMessage),
    ...jsonCases(LETTERS, (input) => decodeJson(content, input, Infinity)),
  ],
};
