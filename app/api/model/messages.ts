/** A message as a front end shows it. */

import { z } from 'zod';

export const MESSAGE_STATES = ['queued', 'failed', 'sent', 'delivered', 'read'] as const;
export const messageState = z.enum(MESSAGE_STATES);

const direction = z.enum(['in', 'out']);

export const file = z.object({
  id: z.string(),
  name: z.string(),
  size: z.int(),
  /** `offered`: it waits for its recipient's consent. */
  state: z.enum(['offered', 'moving', 'done', 'cancelled', 'failed']),
  /** How much has been sent or received. */
  bytes: z.int(),
  problem: z.string().nullable(),
  /** Whether this device is the one that sends it. */
  isSource: z.boolean(),
  /** Where it is on this computer, once it is whole. */
  path: z.string().nullable(),
});

/** `@` and the name stand in the text. */
export const mention = z.object({ identityUrl: z.string(), name: z.string() });

/** `from` has the names of the others who have chosen it. */
const reaction = z.object({ emoji: z.string(), from: z.array(z.string()), isMine: z.boolean() });

/** A change to the message with this id. */
const amendment = z.intersection(
  z.object({ id: z.string() }),
  z.discriminatedUnion('kind', [
    z.object({ kind: z.literal('edit'), text: z.string() }),
    z.object({ kind: z.literal('delete') }),
    z.object({ kind: z.literal('reaction'), emoji: z.string(), emojis: z.array(z.string()) }),
  ]),
);

export const message = z.object({
  id: z.string(),
  /** The order in which this device shows messages. It never depends on a clock. */
  position: z.int(),
  /** The other person's identity URL, or the group's URL. */
  conversation: z.string(),
  direction,
  /** In a group, who wrote an incoming one. */
  author: z.string().nullable(),
  /** The text is then the file's name. */
  file: file.nullable(),
  text: z.string(),
  state: messageState,
  /** Why it failed, or why it still waits. */
  reason: z.string().nullable(),
  /** By its sender's clock, in milliseconds since 1970. */
  sentAt: z.number(),
  /** The start of the message that this one answers. It has no position or text once that is deleted. */
  quote: z
    .object({
      direction,
      author: z.string().optional(),
      position: z.int().optional(),
      text: z.string().optional(),
    })
    .nullable(),
  /** By its sender's clock. */
  editedAt: z.number().optional(),
  reactions: z.array(reaction).optional(),
  mentions: z.array(mention).optional(),
  mentionsMe: z.literal(true).optional(),
  isForwarded: z.literal(true).optional(),
  /** The name of the member who gave it to us as a newcomer. Its author's signature did not come with it. */
  passedOnBy: z.string().optional(),
  /** Only in the outbox and the inbox, on an entry with no text that is no message itself. */
  amends: amendment.optional(),
});

export type MessageState = z.infer<typeof messageState>;
export type Message = z.infer<typeof message>;
export type FileStatus = z.infer<typeof file>;
export type Mention = z.infer<typeof mention>;
export type Reaction = z.infer<typeof reaction>;
