/** For programs that follow all incoming messages. */
import { z } from 'zod';
import { message } from '../model/messages.ts';
import { standing } from '../model/model.ts';
import { command, limit, nothing } from './fields.ts';

const incoming = message.extend({
  from: z.string(),
  /** In a group, the identity URL of whoever wrote it. */
  authorUrl: z.string().nullable(),
  group: z.string().nullable(),
  standing,
  isUnread: z.boolean(),
});

export const INBOX_COMMANDS = {
  /** Where a program that follows incoming messages left off, and where the inbox ends now. */
  'inbox.bookmark': command(nothing, z.object({ position: z.int(), end: z.int() })),
  'inbox.setBookmark': command(z.object({ position: z.int() }), nothing),
  'inbox.page': command(
    z.object({ after: z.int(), limit, withAmendments: z.boolean().optional() }),
    z.array(incoming),
  ),
  /** The files that have arrived and that no such program has been shown. */
  'inbox.files': command(nothing, z.array(incoming)),
  'inbox.filesShown': command(z.object({ files: z.array(z.string()) }), nothing),
};
