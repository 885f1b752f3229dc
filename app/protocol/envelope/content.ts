/** The kinds of thing that a letter can say. docs/formats.md explains each field. */
import { z } from 'zod';
import { isGroupUrl, isIdentityUrl } from '../addressing/urls.ts';
import { comparison } from '../statements/comparison.ts';
import { announcement } from './announcement.ts';
import { extras, identityUrl, name, text, time } from './extras.ts';

export const MAX_RECEIPT_IDS = 1000;
/** Present and former members. */
export const MAX_ROSTER_ENTRIES = 2000;
export const MAX_SYNCED_CONTACTS = 200;
/** Of each list in a letter that asks for messages, or copies them. */
export const MAX_REPAIR_ENTRIES = 1000;
const MAX_URL_LENGTH = 256;
export const MAX_CARD_LENGTH = 8192;
/** Of all the whole cards beside one roster. */
export const MAX_WHOLE_CARDS_LENGTH = 256 * 1024;
export const MAX_PICTURE_BYTES = 32 * 1024;

const id = z.string().regex(/^[\w-]{1,64}$/);
/** Other characters could be longer once stored, and then make what we pass on invalid. */
const ascii = z.string().regex(/^[!-~]*$/);
const url = ascii.max(MAX_URL_LENGTH);
const conversationUrl = z.string().refine((text) => isIdentityUrl(text) || isGroupUrl(text));
const card = ascii.max(MAX_CARD_LENGTH);
const hex256 = z.string().regex(/^[\da-f]{64}$/);
const clock = z.int().min(0);

const fileOffer = z.object({ size: z.int().min(0), sha256: hex256, key: hex256 });

const sequence = z.int().positive();
const entries = <Entry extends z.ZodType>(entry: Entry) => z.array(entry).max(MAX_REPAIR_ENTRIES);

/** The numbers of a stream, up to and without `to`. Between a person's devices, streams are named as they store them. */
const range = z.object({
  conversation: conversationUrl,
  stream: url,
  from: sequence,
  to: sequence,
});

/** A message as one of a person's devices has stored it. */
const copy = z.object({
  conversation: conversationUrl,
  id: url,
  direction: z.enum(['in', 'out']),
  /** Of an incoming one in a group. */
  author: identityUrl.optional(),
  sentAt: time,
  text,
  replyTo: z.object({ id: url, author: conversationUrl }).optional(),
  extras,
  file: fileOffer.extend({ sourceDevice: url }).optional(),
  stream: id.optional(),
  sequence: sequence.optional(),
  /** An incoming one is `read` if the user has read it. */
  state: z.enum(['failed', 'sent', 'delivered', 'read']),
  /** The members of a group who have not confirmed it. */
  awaited: entries(identityUrl).optional(),
});

/** With the cards of the people whom they name. */
const copies = { messages: entries(copy), cards: entries(card) };

const choice = z.tuple([url, id, z.union([z.number(), z.string().max(MAX_URL_LENGTH)]), time]);

const roster = z.object({
  name: z.object({ text: name, clock }),
  /** A former member has no card. `isVouched` marks those whom the roster's sender has added. */
  members: z
    .array(
      z.object({
        identityUrl,
        card: card.optional(),
        clock,
        isVouched: z.literal(true).optional(),
      }),
    )
    .max(MAX_ROSTER_ENTRIES),
});

const wholeCards = z
  .array(z.object({ identityUrl, card: ascii }))
  .max(MAX_ROSTER_ENTRIES)
  .refine((all) => all.reduce((sum, each) => sum + each.card.length, 0) <= MAX_WHOLE_CARDS_LENGTH);

const betweenPeople = [
  z.object({
    kind: z.literal('text'),
    id,
    /** A device numbers its messages in a conversation from 1, under a random name. */
    stream: id,
    sequence,
    /** In a group: from this number on, the stream was for all of the present members. */
    from: sequence.optional(),
    /** It has been sent before. */
    isRepeat: z.literal(true).optional(),
    /** For display only. */
    sentAt: time,
    /** A file's name. Empty for an amendment, and for a message that was withdrawn and only fills its place in the numbering. */
    text,
    replyTo: z.object({ id, author: conversationUrl }).optional(),
    extras,
    /** `sourceDevice` is the device that has it, if that may not be the letter's. */
    file: fileOffer.extend({ sourceDevice: url.optional() }).optional(),
    /** In a group: the roster for which it was sealed, and the digest of the sender's log. */
    roster: z.object({ clock, digest: id, log: url.optional() }).optional(),
  }),
  z.object({
    kind: z.literal('receipt'),
    /** `refused`: a stranger has sent more than is kept until they are accepted. */
    state: z.enum(['delivered', 'read', 'refused']),
    ids: z.array(id).max(MAX_RECEIPT_IDS),
  }),
  z.object({ kind: z.literal('typing') }),
  /** Asks for the messages in `gaps`. Without those, for all that have not been confirmed. */
  z.object({
    kind: z.literal('resend'),
    gaps: entries(range).optional(),
    /** The next number of each of the recipient's streams that we know. Asks for all that we lack, confirmed or not. */
    marks: entries(z.tuple([id, sequence])).optional(),
    /** Asks for a receipt with this id, at the end of the answer. */
    confirm: id.optional(),
  }),
  /** These numbers will not come. Unless they were for others, their author no longer has them. */
  z.object({
    kind: z.literal('gone'),
    stream: id,
    from: sequence,
    to: sequence,
    isForOthers: z.boolean(),
  }),
  z.object({
    kind: z.literal('roster'),
    roster,
    /** For the recipient's roster, if that has anything more. */
    asks: z.boolean().optional(),
    /** The members' cards that have an extension. In the roster they have none. */
    cards: wholeCards.optional(),
    log: comparison.optional(),
    /** The roster has removals that its sender could not put in the log. */
    isUnsigned: z.literal(true).optional(),
    /** Asks for a receipt with this id. */
    confirm: id.optional(),
  }),
  z.object({ kind: z.literal('fileWanted'), file: id, source: url, offset: z.int().min(0) }),
  z.object({ kind: z.literal('fileCancelled'), file: id, isWrong: z.literal(true).optional() }),
  /** Asks a member of an open group to add the sender, who has seen it at this clock. Those with an earlier turn go first. */
  z.object({ kind: z.literal('join'), group: z.string().refine(isGroupUrl), clock, turn: clock }),
  /** A group's latest messages, oldest first, for someone whom the sender has added. */
  z.object({ kind: z.literal('recent'), ...copies }),
  /** Asks for the picture on the recipient's card. */
  z.object({ kind: z.literal('pictureWanted') }),
  z.object({ kind: z.literal('picture'), base64: z.base64().max(2 * MAX_PICTURE_BYTES) }),
  /** The sender's relay has a new address. */
  announcement.extend({ kind: z.literal('address') }),
] as const;

const betweenOwnDevices = [
  z.object({
    kind: z.literal('contacts'),
    /** A group has no card. */
    entries: z
      .array(
        z.object({
          identityUrl: conversationUrl,
          card: card.optional(),
          /** The whole of a card that had to be shortened. */
          longCard: z.string().optional(),
          name,
          standing: z.enum(['contact', 'blocked', 'removed']),
          /** Whether the user has chosen the name. */
          isNamed: z.boolean().optional(),
          isVerified: z.boolean(),
          decidedAt: time,
        }),
      )
      .max(MAX_SYNCED_CONTACTS),
  }),
  z.object({ kind: z.literal('seen'), conversation: conversationUrl, id: url }),
  z.object({ kind: z.literal('deviceName'), name }),
  z.object({ kind: z.literal('listing'), isListed: z.boolean() }),
  /** Subject, name, value and time. Of two for one subject and name, the later holds. */
  z.object({ kind: z.literal('choices'), entries: entries(choice) }),
  /** Of the sender's marks. */
  z.object({ kind: z.literal('digest'), digest: id }),
  /** How far each stream has come. `groups` has each group's digest, and `decisions` that of the list of contacts. */
  z.object({
    kind: z.literal('marks'),
    streams: entries(z.tuple([conversationUrl, url, sequence])),
    groups: entries(z.tuple([conversationUrl, url])),
    decisions: id.optional(),
    /** For the recipient's own. */
    asks: z.boolean(),
  }),
  /** All that the sender has of a range. */
  z.object({ kind: z.literal('copies'), range, ...copies }),
  /** Asks for the messages before this position of the recipient's, or for the latest. */
  z.object({ kind: z.literal('historyWanted'), before: sequence.optional() }),
  /** The answer, newest first. `next` is where to go on, if there are more. The first page has the `total`. */
  z.object({
    kind: z.literal('history'),
    before: sequence.optional(),
    next: sequence.optional(),
    total: clock.optional(),
    ...copies,
  }),
] as const;

export const content = z.discriminatedUnion('kind', [...betweenPeople, ...betweenOwnDevices]);

export type Content<Kind = string> = Extract<z.infer<typeof content>, { kind: Kind }>;
export type FileOffer = z.infer<typeof fileOffer>;
export type Choice = z.infer<typeof choice>;
export type Range = z.infer<typeof range>;
export type Copy = z.infer<typeof copy>;
export type GroupRoster = z.infer<typeof roster>;
