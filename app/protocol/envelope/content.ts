/** The kinds of thing that a letter can say. docs/formats.md explains each field. */
import { z } from 'zod';
import { isGroupUrl, isIdentityUrl } from '../addressing/urls.ts';
import { comparison } from '../statements/comparison.ts';
import { announcement } from './announcement.ts';
import { faultOfName } from './fields.ts';

export const MAX_TEXT_BYTES = 65_536;
export const MAX_RECEIPT_IDS = 1000;
/** Present and former members. */
export const MAX_ROSTER_ENTRIES = 2000;
export const MAX_SYNCED_CONTACTS = 200;
const MAX_URL_LENGTH = 256;
export const MAX_CARD_LENGTH = 8192;
/** Of all the whole cards beside one roster. */
export const MAX_WHOLE_CARDS_LENGTH = 256 * 1024;
/** The latest time that a JavaScript Date can show. */
const MAX_TIME_MS = 8.64e15;

const id = z.string().regex(/^[\w-]{1,64}$/);
/** Other characters could be longer once stored, and then make what we pass on invalid. */
const ascii = z.string().regex(/^[!-~]*$/);
const url = ascii.max(MAX_URL_LENGTH);
const identityUrl = z.string().refine(isIdentityUrl);
const conversationUrl = z.string().refine((text) => isIdentityUrl(text) || isGroupUrl(text));
const card = ascii.max(MAX_CARD_LENGTH);
const name = z.string().refine((text) => !faultOfName(text));
const time = z.int().min(0).max(MAX_TIME_MS);
const hex256 = z.string().regex(/^[\da-f]{64}$/);
const clock = z.int().min(0);

const fileOffer = z.object({ size: z.int().min(0), sha256: hex256, key: hex256 });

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
    sequence: z.int().positive(),
    /** For display only. */
    sentAt: time,
    /** A file's name. Empty for a message that was cancelled, and only fills its place in the numbering. */
    text: z.string().refine((text) => Buffer.byteLength(text) <= MAX_TEXT_BYTES),
    replyTo: z.object({ id, author: conversationUrl }).optional(),
    file: fileOffer.optional(),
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
  /** Asks for every message that has not been confirmed. */
  z.object({ kind: z.literal('resend') }),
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
  }),
  z.object({ kind: z.literal('fileWanted'), file: id, source: url, offset: z.int().min(0) }),
  z.object({ kind: z.literal('fileCancelled'), file: id, isWrong: z.literal(true).optional() }),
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
          isVerified: z.boolean(),
          decidedAt: time,
        }),
      )
      .max(MAX_SYNCED_CONTACTS),
  }),
  z.object({ kind: z.literal('seen'), conversation: conversationUrl, id: url }),
  z.object({ kind: z.literal('deviceName'), name }),
  z.object({ kind: z.literal('listing'), isListed: z.boolean() }),
] as const;

export const content = z.discriminatedUnion('kind', [...betweenPeople, ...betweenOwnDevices]);

export type Content<Kind = string> = Extract<z.infer<typeof content>, { kind: Kind }>;
export type FileOffer = z.infer<typeof fileOffer>;
export type GroupRoster = z.infer<typeof roster>;
