/** The things that a front end shows. */
import { z } from 'zod';
import { transport } from './network.ts';

export const profile = z.object({
  /** A member joined someone's relay. A host runs one. A trial has one to itself, with Echo. */
  kind: z.enum(['member', 'host', 'trial']),
  name: z.string(),
  identityUrl: z.string(),
  card: z.string(),
  relayHost: z.string(),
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
  }),
]);

export const status = z.object({ connection, waiting: z.int(), unread: z.int() });

export const MESSAGE_STATES = ['queued', 'failed', 'sent', 'delivered', 'read'] as const;
export const messageState = z.enum(MESSAGE_STATES);

const direction = z.enum(['in', 'out']);

export const message = z.object({
  id: z.string(),
  /** The order in which this device shows messages. It never depends on a clock. */
  position: z.int(),
  /** The other person's identity URL. */
  conversation: z.string(),
  direction,
  text: z.string(),
  state: messageState,
  /** Why it failed, or why it still waits. */
  reason: z.string().nullable(),
  /** By its sender's clock, in milliseconds since 1970. */
  sentAt: z.number(),
  /** The start of the message that this one answers. It has no position or text once that is deleted. */
  quote: z
    .object({ direction, position: z.int().optional(), text: z.string().optional() })
    .nullable(),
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
});

export const hosting = z.object({
  address: z.string(),
  /** Whether the address is one that only this computer can reach. */
  isLocalOnly: z.boolean(),

  ports: z.array(
    z.object({ purpose: z.enum(['sstp', 'tunnel', 'http']), port: z.int(), isOpen: z.boolean() }),
  ),
  members: z.array(z.object({ name: z.string(), hasJoined: z.boolean(), expiresAt: z.number() })),
});

export const contact = presence.extend({
  identityUrl: z.string(),
  name: z.string(),
  standing,
  /** A namesake came with a new key, under a name that someone else here already had. */
  trust: z.enum(['unverified', 'verified', 'namesake']),
  unread: z.int(),
  /** The position of the last message that was read. */
  readUpTo: z.int(),
  /** The start of what was typed and not sent. */
  draft: z.string(),
  /** The latest message, with only the start of its text. */
  last: message.pick({ position: true, direction: true, text: true, sentAt: true }).nullable(),
});

export type Profile = z.infer<typeof profile>;
export type Connection = z.infer<typeof connection>;
export type Status = z.infer<typeof status>;
export type MessageState = z.infer<typeof messageState>;
export type Message = z.infer<typeof message>;
export type Standing = z.infer<typeof standing>;
export type Contact = z.infer<typeof contact>;
export type Presence = z.infer<typeof presence>;
export type Preferences = z.infer<typeof preferences>;
export type Hosting = z.infer<typeof hosting>;
