/** What a text can carry besides its words. Furrow 0.1 skips all of it. */

import { z } from 'zod';
import { isIdentityUrl } from '../addressing/urls.ts';
import { faultOfName } from './fields.ts';

export const MAX_TEXT_BYTES = 65_536;
export const MAX_MENTIONS = 50;
/** Of one person, to one message. */
export const MAX_REACTIONS = 12;
const MAX_EMOJI_LENGTH = 32;
/** The latest time that a JavaScript Date can show. */
const MAX_TIME_MS = 8.64e15;

/** A flag, a keycap, or pictures with the marks that vary and join them. */
const EMOJI =
  /^(?:\p{RI}{2}|[#*\d]\ufe0f?\u20e3|\p{ExtPict}(?:\p{EMod}|\ufe0f|[\u{e0020}-\u{e007f}]|\u200d\p{ExtPict})*)$/u;

export const isEmoji = (typed: string): boolean =>
  typed.length <= MAX_EMOJI_LENGTH && EMOJI.test(typed);

export const time = z.int().min(0).max(MAX_TIME_MS);
export const text = z.string().refine((typed) => Buffer.byteLength(typed) <= MAX_TEXT_BYTES);
export const name = z.string().refine((typed) => !faultOfName(typed));
export const identityUrl = z.string().refine(isIdentityUrl);
const emoji = z.string().refine(isEmoji);

/** `@` and the name stand in the text. A reader shows the person instead. */
const mentions = z.array(z.object({ identityUrl, name })).max(MAX_MENTIONS);

/** Of the message that the text replies to. Each says all that its author wants, so only the latest counts. */
const amendment = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('edit'), text: text.min(1), mentions: mentions.optional() }),
  z.object({ kind: z.literal('delete') }),
  /** `emoji` is the one that was added or taken back, and `emojis` all that its author has now. */
  z.object({ kind: z.literal('reaction'), emoji, emojis: z.array(emoji).max(MAX_REACTIONS) }),
]);

const fields = z.object({
  /** Only with an empty text. */
  amends: amendment.optional(),
  mentions: mentions.optional(),
  isForwarded: z.literal(true).optional(),
  /** Its text is that of an edit. */
  editedAt: time.optional(),
  /** The member of a group from whom we have it, who is not its author. */
  passedOnBy: identityUrl.optional(),
});

/** What a later version puts here does not cost the message. */
export const extras = fields.optional().catch(undefined);

export type Extras = z.infer<typeof fields>;
export type Amendment = z.infer<typeof amendment>;
export type Mention = z.infer<typeof mentions>[number];
