/** The things that a front end shows. */
import { z } from 'zod';
import { transport } from './network.ts';

export const MAX_TEXT_BYTES = 65_536;

/** What is wrong with a message's text, or undefined. */
export function faultOfText(text: string): string | undefined {
  if (text === '') return 'The message is empty. Write something to send.';
  const bytes = new TextEncoder().encode(text).length;
  if (bytes <= MAX_TEXT_BYTES) return undefined;
  return `The message is ${bytes} bytes long, and the limit is ${MAX_TEXT_BYTES}. Split it into shorter ones.`;
}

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
  }),
  z.object({
    state: z.literal('online'),
    transport,
    proxy: z.string().optional(),
    isPresenceKnown: z.boolean(),
  }),
]);

export const status = z.object({ connection, waiting: z.int() });

export const MESSAGE_STATES = ['queued', 'failed', 'sent', 'delivered', 'read'] as const;
export const messageState = z.enum(MESSAGE_STATES);

export const message = z.object({
  id: z.string(),
  /** The order in which this device shows messages. It never depends on a clock. */
  position: z.int(),
  /** The other person's identity URL. */
  conversation: z.string(),
  direction: z.enum(['in', 'out']),
  text: z.string(),
  state: messageState,
  /** Why it failed, or why it still waits. */
  reason: z.string().nullable(),
  /** By its sender's clock, in milliseconds since 1970. */
  sentAt: z.number(),
});

export const standing = z.enum(['contact', 'request', 'blocked']);

export const contact = z.object({
  identityUrl: z.string(),
  name: z.string(),
  standing,
  online: z.boolean(),
  unread: z.int(),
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

/** Whether the relay or the recipient has taken the message. */
export const isAcknowledged = (state: MessageState): boolean =>
  state !== 'queued' && state !== 'failed';

/** A state only moves forward. A message can fail until it is delivered, and a retry queues it again. */
export function mayBecome(from: MessageState, to: MessageState): boolean {
  if (!isAcknowledged(from) || (from === 'sent' && to === 'failed')) return true;
  return MESSAGE_STATES.indexOf(to) > MESSAGE_STATES.indexOf(from);
}
