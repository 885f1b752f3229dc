/** Messages, drafts and the outbox. */
import { z } from 'zod';
import { mention, message } from '../model/messages.ts';
import { notice } from '../model/model.ts';
import { MAX_BATCH, MAX_DRAFT_LENGTH, MAX_QUERY_LENGTH } from '../model/rules.ts';
import {
  command,
  conversation,
  identityUrl,
  knownMessage,
  limit,
  messageId,
  nothing,
} from './fields.ts';

/** Without it, every `@` and a member's name in a group's text is one. */
const mentions = z.array(mention).optional();

/** The caller chooses the change's own id, and a known one is skipped. */
const amendment = z.object({ conversation, id: messageId, target: knownMessage });

/** Says whose Furrow is too old to apply it. */
const amended = z.object({ warning: z.string().optional() });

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
            replyTo: knownMessage.optional(),
            mentions,
            isForwarded: z.boolean().optional(),
          }),
        )
        .max(MAX_BATCH),
    }),
    nothing,
  ),
  'messages.edit': command(amendment.extend({ text: z.string(), mentions }), amended),
  /** Deletes a message of ours for everyone. */
  'messages.retract': command(amendment, amended),
  'messages.react': command(amendment.extend({ emoji: z.string(), isOn: z.boolean() }), amended),
  /** Those with this id, which in a group may lack its author's mark. Incoming ones come first. */
  'messages.find': command(z.object({ conversation, id: z.string() }), z.array(message)),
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
  /** Newest first. `from` is an identity URL. With that or `hasFile`, the query may be empty. */
  'messages.search': command(
    z.object({
      query: z.string().max(MAX_QUERY_LENGTH),
      conversation: conversation.optional(),
      from: identityUrl.optional(),
      hasFile: z.boolean().optional(),
      before: z.int().optional(),
      limit,
    }),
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
