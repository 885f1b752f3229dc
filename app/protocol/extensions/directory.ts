/**
 * The team directory, which is Furrow's own: JSON messages between an authenticated client and its
 * relay, on sessions of one resource with no addressee.
 *
 * Every change to the directory has a position. A client asks for what came after the last that it
 * has stored, and asks again after each page, so it never has more than one page to deal with.
 */
import { z } from 'zod';
import { isGroupUrl, isIdentityUrl } from '../addressing/urls.ts';
import { MAX_WHOLE_CARD_LENGTH } from '../envelope/card.ts';
import { MAX_CARD_LENGTH } from '../envelope/content.ts';
import { identityUrl, name } from '../envelope/extras.ts';
import { faultOfTopic, isHost } from '../envelope/fields.ts';
import type { Message, SessionAddress } from '../sstp/events.ts';
import { decodeJson, encodeJson } from './json-message.ts';
import { isBetweenEnds } from './resources.ts';

export const DIRECTORY_ADDRESS: SessionAddress = {
  resourceUrl: 'furrowDirectory',
  identityUrl: '',
  deviceUrl: '',
};

export const CARDS_PER_PAGE = 200;
export const MAX_BLOCKED_IDENTITIES = 500;

export const MAX_PAGE_BYTES = CARDS_PER_PAGE * MAX_CARD_LENGTH;

const card = z.string().max(MAX_CARD_LENGTH);
/** The whole of a card that had to be `shortened`. */
const longCard = z.string().max(MAX_WHOLE_CARD_LENGTH);

/** Of one member, and of one answer. */
export const MAX_OPEN_GROUPS = 500;
/** Of the members who admit newcomers, as many are named for each group as fit, up to this. */
export const MAX_ADMITTERS = 250;

const groupUrl = z.string().refine(isGroupUrl);
const groupListing = z.object({
  name,
  topic: z.string().refine((topic) => !faultOfTopic(topic)),
  size: z.int().min(1),
  /** Its roster's, which a request to join names. */
  clock: z.int().min(0),
});

const directoryMessage = z.discriminatedUnion('type', [
  /** To the relay: our card, and whether the team may have it. It answers with the card that holds. */
  z.object({ type: z.literal('card'), card, longCard: longCard.optional(), isListed: z.boolean() }),
  /** To the relay. With `waits`, it answers only once it has something new. */
  z.object({ type: z.literal('ask'), after: z.int().min(0), waits: z.boolean() }),
  z.object({
    type: z.literal('page'),
    cards: z.array(card).max(CARDS_PER_PAGE),
    longCards: z.array(longCard).max(CARDS_PER_PAGE).optional(),
    upTo: z.int().min(0),
    isLast: z.boolean(),
    /** The pins of the relays to which this one passes fanout on. */
    peers: z.array(z.string()).default([]),
    /** By pin: the names under which it lists them, which a fanout must use. */
    peerHosts: z.record(z.string(), z.string().refine(isHost)).optional(),
  }),
  /** To the relay, which sends it back once this device has collected every envelope that waits now. */
  z.object({ type: z.literal('drain'), id: z.int() }),
  /** To the relay: our groups that have ever been open. One that is not now has no `listing`. */
  z.object({
    type: z.literal('offerGroups'),
    groups: z
      .array(
        z.object({
          url: groupUrl,
          /** How many signed changes the member has. */
          revision: z.int().min(0),
          admits: z.boolean(),
          listing: groupListing.optional(),
        }),
      )
      .max(MAX_OPEN_GROUPS),
  }),
  /** To the relay, which answers with `groups`. */
  z.object({ type: z.literal('askGroups') }),
  z.object({
    type: z.literal('groups'),
    groups: z
      .array(
        groupListing.extend({
          url: groupUrl,
          admitters: z.array(identityUrl).max(MAX_ADMITTERS),
        }),
      )
      .max(MAX_OPEN_GROUPS),
  }),
  /** To the relay: from whom to hide this connection's presence. It replaces the last. */
  z.object({
    type: z.literal('blocked'),
    identityUrls: z.array(z.string().refine(isIdentityUrl)).max(MAX_BLOCKED_IDENTITIES),
    hidesFromVisitors: z.boolean(),
  }),
]);

export type DirectoryMessage<Type = string> = Extract<
  z.infer<typeof directoryMessage>,
  { type: Type }
>;

export const isDirectorySession = (address: SessionAddress): boolean =>
  isBetweenEnds(address, DIRECTORY_ADDRESS.resourceUrl);

export function encodeDirectoryMessage(message: DirectoryMessage): Message {
  return {
    header: { acknowledgeImmediately: true },
    payload: encodeJson(message),
  };
}

export const decodeDirectoryMessage = (payload: Buffer): DirectoryMessage | undefined =>
  decodeJson(directoryMessage, payload, MAX_PAGE_BYTES + MAX_CARD_LENGTH);
