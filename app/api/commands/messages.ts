/** Messages, drafts and the outbox. */
import { z } from 'zod';
import { message, notice } from '../model/model.ts';
import { MAX_BATCH, MAX_DRAFT_LENGTH, MAX_QUERY_LENGTH } from '../model/rules.ts';
import { command, conversation, limit, messageId, nothing } from './fields.ts';

/** A group's incoming messages have their author's mark before the id. */
const knownMessageId = z.string().max(128);

export const MESSAGE_COMMANDS = {
  /** Answers once the messages are on disk. The caller chooses the ids, and a known id is skipped. */
  'messages.send': command(
    z.object({
      conversation,
      messages: z
        .array(
          z.object({
            id: messageId,
            text: z.string(),
            replyTo: z
              .object({ id: knownMessageId, direction: message.shape.direction })
              .optional(),
          }),
        )
        .max(MAX_BATCH),
    }),
    nothing,
  ),
  /** Oldest first: those just after `after`, else just before `before`, else the latest. */
  'messages.page': command(
    z.object({ conversation, after: z.int().optional(), before: z.int().optional(), limit }),
    z.array(message),
  ),
  /** Oldest first: those after the one with this id. */
  'notices.page': command(
    z.object({ conversation, after: z.int().optional(), limit }),
    z.array(notice),
  ),
  'messages.states': command(
    z.object({ conversation, ids: z.array(messageId).max(MAX_BATCH) }),
    z.array(message.pick({ id: true, state: true, reason: true })),
  ),
  'messages.markRead': command(z.object({ conversation, upTo: z.int() }), nothing),
  'messages.retry': command(z.object({ conversation }), nothing),
  /** From this profile only. One that still waits is not sent. */
  'messages.delete': command(z.object({ conversation, position: z.int() }), nothing),
  /** Newest first. */
  'messages.search': command(
    z.object({ query: z.string().max(MAX_QUERY_LENGTH), before: z.int().optional(), limit }),
    z.array(message),
  ),
  /** The whole conversation. Without a path, into the user's Downloads. */
  'messages.export': command(
    z.object({ conversation, format: z.enum(['text', 'json']), path: z.string().optional() }),
    z.object({ path: z.string() }),
  ),
  'messages.typing': command(z.object({ conversation }), nothing),

  'drafts.get': command(z.object({ conversation }), z.string()),
  'drafts.set': command(
    z.object({ conversation, text: z.string().max(MAX_DRAFT_LENGTH) }),
    nothing,
  ),

  /** The messages that the relay has not taken yet, oldest first. `nextTryAt` is for one that it has put off. */
  'outbox.list': command(
    z.object({ after: z.int().optional(), limit }),
    z.array(message.extend({ nextTryAt: z.number().optional() })),
  ),
  /** Whether everything has left, even what is no message, such as a change to a group. */
  'outbox.isEmpty': command(z.object({ conversation: conversation.optional() }), z.boolean()),
  /** Deletes a message that still waits, and fails for one that has been sent. */
  'outbox.cancel': command(z.object({ conversation, position: z.int() }), nothing),
};
