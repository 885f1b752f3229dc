/** Groups. */
import { z } from 'zod';
import { messageState } from '../model/messages.ts';
import { contact } from '../model/model.ts';
import { MAX_BATCH } from '../model/rules.ts';
import { command, conversation, identityUrl, messageId, nothing } from './fields.ts';

const identityUrls = z.array(identityUrl).max(MAX_BATCH);

const settings = z
  .object({ topic: z.string(), isOpen: z.boolean(), sharesHistory: z.boolean() })
  .partial().shape;

const openGroup = z.object({
  url: z.string(),
  name: z.string(),
  topic: z.string(),
  size: z.int(),
  /** `asked` until a member's device has been online. */
  state: z.enum(['member', 'asked', 'open']),
});

export const GROUP_COMMANDS = {
  'groups.list': command(nothing, z.array(contact)),
  /** The caller chooses the id, and a known one changes nothing. */
  'groups.create': command(
    z.object({ id: messageId, name: z.string(), members: identityUrls, ...settings }),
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
      ...settings,
    }),
    contact,
  ),
  /** The groups that are open to the team. It needs the relay. */
  'groups.browse': command(nothing, z.array(openGroup)),
  'groups.join': command(z.object({ conversation }), nothing),
  /** Makes the conversation if there is none. */
  'notes.open': command(nothing, contact),
  /** Everyone but us. Each has read our messages after `after`, up to `upTo`. `ownName` is what they call themselves. */
  'groups.readers': command(
    z.object({ conversation }),
    z.array(
      z.object({
        identityUrl,
        name: z.string(),
        ownName: z.string(),
        after: z.int(),
        upTo: z.int(),
      }),
    ),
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
