/** The things that a front end shows. */
import { z } from 'zod';
import { message } from './messages.ts';
import { transport } from './network.ts';

export const profile = z.object({
  /** A member joined someone's relay. A host runs one. A trial has one to itself, with Echo. */
  kind: z.enum(['member', 'host', 'trial']),
  name: z.string(),
  identityUrl: z.string(),
  card: z.string(),
  relayHost: z.string(),
  /** For `pictures.get`. */
  picture: z.string().optional(),
  /** Whether the relay has yet to take our new name or picture. */
  isChanging: z.literal(true).optional(),
  /** Why the relay on this computer isn't running. */
  hostingProblem: z.string().optional(),
});

export const connection = z.discriminatedUnion('state', [
  z.object({ state: z.literal('stopped') }),
  /** `problem` is why the last try failed. */
  z.object({
    state: z.literal('connecting'),
    problem: z.string().optional(),
    needsProxyPassword: z.boolean().optional(),
    /** In milliseconds since 1970. Once it has passed, that try is under way. */
    nextTryAt: z.number().optional(),
  }),
  z.object({
    state: z.literal('online'),
    transport,
    proxy: z.string().optional(),
    /** Whether we have heard who is in the team, and who of them is online. */
    isPresenceKnown: z.boolean(),
    /** Whether we have collected all that waited at the relay. */
    isCaughtUp: z.boolean(),
  }),
]);

export const status = z.object({
  connection,
  waiting: z.int(),
  unread: z.int(),
  /** While a linked device fetches earlier messages. The total is 0 until another device has answered. */
  history: z.object({ fetched: z.int(), total: z.int() }).optional(),
});

/** Someone who was removed is in no list, and becomes a request if they write again. */
export const standing = z.enum(['contact', 'request', 'blocked', 'removed']);

export const presence = z.object({
  online: z.boolean(),
  availability: z.enum(['available', 'away', 'busy']),
  /** Their status line. */
  note: z.string(),
  /** When this profile last saw them online, in milliseconds since 1970. */
  lastSeen: z.number().nullable(),
});

export const preferences = z.object({
  availability: z.enum([...presence.shape.availability.options, 'invisible']),
  note: z.string(),
  sendsReadReceipts: z.boolean(),
  sendsTyping: z.boolean(),
  /** Whether the team directory has our card. */
  isListed: z.boolean(),
  /** Off, it also hides our addresses from contacts. */
  allowsDirectLinks: z.boolean(),
  theme: z.enum(['system', 'light', 'dark']),
  playsSound: z.boolean(),
  /** Notifications then say neither who wrote nor what. */
  hidesNotificationText: z.boolean(),
});

export const hosting = z.object({
  address: z.string(),
  webUrl: z.string().optional(),
  /** Whether the address is one that only this computer can reach. */
  isLocalOnly: z.boolean(),

  ports: z.array(
    z.object({
      purpose: z.enum(['sstp', 'tunnel', 'http']),
      port: z.int(),
      isOpen: z.boolean(),
      /** Whether it was chosen after the relay had started. */
      isNew: z.boolean(),
    }),
  ),
  members: z.array(
    z.object({
      id: z.string(),
      name: z.string(),
      hasJoined: z.boolean(),
      isLocked: z.boolean(),
      isHost: z.boolean(),
      devices: z.array(z.object({ url: z.string(), lastSeen: z.number().nullable() })),
      expiresAt: z.number(),
      lastSeen: z.number().nullable(),
    }),
  ),
});

export const device = z.object({
  url: z.string(),
  name: z.string(),
  isThisOne: z.boolean(),
  isBeingRevoked: z.boolean(),
  /** A backup is listed by its recovery key. An old device runs Furrow 0.1, and has no key of its own. */
  kind: z.enum(['device', 'old device', 'backup']),
  /** Whether it was added elsewhere, and the user has not seen it here yet. */
  isNew: z.boolean(),
  /** Whether this profile was that device, before it was copied or put back. */
  isFormer: z.boolean().optional(),
  /** The URLs of the devices and backups that it has added, itself or through others. */
  added: z.array(z.string()),
});

const group = z.object({
  size: z.int(),
  isMember: z.boolean(),
  /** `awaited` until someone sends us its signed changes. `none` for a group that was made with Furrow 0.1. */
  log: z.enum(['checked', 'awaited', 'none']),
  /** Whether changes are left to its administrators. */
  isRestricted: z.boolean(),
  /** Whether we are one. */
  isAdministrator: z.boolean(),
  /** While it has none, every member has an administrator's rights. */
  hasAdministrator: z.boolean(),
  topic: z.string(),
  /** Whether our team may join it. */
  isOpen: z.boolean(),
  /** Whether newcomers get its latest messages. */
  sharesHistory: z.boolean(),
});

/** A line in a conversation that nobody wrote, such as "Ann added Bob". */
export const notice = z.object({
  id: z.int(),
  conversation: z.string(),
  /** It comes after the messages up to this position, and before the others. */
  afterPosition: z.int(),
  /** By our own clock, in milliseconds since 1970. */
  notedAt: z.number(),
  text: z.string(),
});

/** How the user has arranged a conversation. It is the same on all their devices. */
export const arrangement = z.object({
  isPinned: z.boolean(),
  /** In milliseconds since 1970. */
  mutedUntil: z.int().min(0),
  isArchived: z.boolean(),
  isMarkedUnread: z.boolean(),
});

/** A person, or a group. A group's note tells its latest change. */
export const contact = presence.extend({
  ...arrangement.shape,
  group: group.nullable(),
  /** Whether there is a direct link to one of their devices. */
  isDirect: z.boolean(),
  identityUrl: z.string(),
  name: z.string(),
  /** Their own new name, if we have not taken it over because it looks like someone else's. */
  claimedName: z.string().nullable(),
  /** For `pictures.get`. */
  picture: z.string().nullable(),
  standing,
  /** Whether their team has removed them. */
  hasLeft: z.boolean(),
  /** A namesake came with a new key, under a name that someone else here already had. */
  trust: z.enum(['unverified', 'verified', 'namesake']),
  unread: z.int(),
  /** Whether one of those mentions us. */
  isMentioned: z.boolean(),
  /** Higher for the conversation in which something has happened more lately. */
  activity: z.number(),
  /** The position of the last message that was read. */
  readUpTo: z.int(),
  /** The start of what was typed and not sent. */
  draft: z.string(),
  /** The latest message, with only the start of its text. */
  last: message
    .pick({ position: true, direction: true, author: true, text: true, sentAt: true })
    .nullable(),
});

export type Profile = z.infer<typeof profile>;
export type Connection = z.infer<typeof connection>;
export type Status = z.infer<typeof status>;
export type ConversationNotice = z.infer<typeof notice>;
export type Device = z.infer<typeof device>;
export type Standing = z.infer<typeof standing>;
export type Contact = z.infer<typeof contact>;
export type Arrangement = z.infer<typeof arrangement>;
export type Presence = z.infer<typeof presence>;
export type Preferences = z.infer<typeof preferences>;
export type Hosting = z.infer<typeof hosting>;
