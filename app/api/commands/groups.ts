/** Groups. */
import { z } from 'zod';
import { contact, messageState } from '../model/model.ts';
import { MAX_BATCH } from '../model/rules.ts';
import { command, conversation, identityUrl, messageId, nothing } from './fields.ts';

const identityUrls = z.array(identityUrl).max(MAX_BATCH);

export const GROUP_COMMANDS = {
  'groups.list': command(nothing, z.array(contact)),
  /** The caller chooses the id, and a known one changes nothing. */
  'groups.create': command(
    z.object({ id: messageId, name: z.string(), members: identityUrls }),
    contact,
  ),
  /** To leave, remove yourself. To step down as an administrator, dismiss yourself. */
  'groups.change': command(
    z.object({
      conversation,
      name: z.string().optional(),
      add: identityUrls.optional(),
      remove: identityUrls.optional(),
      promote: identityUrls.optional(),
      dismiss: identityUrls.optional(),
      isRestricted: z.boolean().optional(),
    }),
    contact,
  ),
  /** Everyone but us. With a message of ours, how far it has come for each that it was for. */
  'groups.members': command(
    z.object({ conversation, position: z.int().optional() }),
    z.array(
      z.object({
        identityUrl,
        name: z.string(),
        isContact: z.boolean(),
        isAdministrator: z.boolean(),
        /** Whether they have a device with Furrow 0.1. */
        hasOldDevice: z.boolean(),
        state: messageState.nullable(),
        reason: z.string().nullable(),
      }),
    ),
  ),
};
