/** Every event that a front end can hear. */
import { z } from 'zod';
import { file, message, messageState } from './messages.ts';
import { contact, notice, preferences, presence, status } from './model.ts';
import { networkReport } from './network.ts';

const conversation = z.string();
const identityUrl = z.string();

export const event = z.discriminatedUnion('type', [
  /** The profile changed, or events may have been missed: ask again for everything shown. */
  z.object({ type: z.literal('reset') }),
  z.object({ type: z.literal('status'), status }),
  /** This proxy wants a password, or another one. `isBypassed` if some other route works meanwhile. */
  z.object({ type: z.literal('proxyPassword'), proxy: z.string(), isBypassed: z.boolean() }),
  z.object({ type: z.literal('test'), id: z.string(), report: networkReport }),
  z.object({ type: z.literal('contact'), contact }),
  presence.extend({ type: z.literal('presence'), identityUrl }),
  z.object({ type: z.literal('preferences'), preferences }),
  z.object({ type: z.literal('devices') }),
  /** A device or a backup has been added to our identity elsewhere. */
  z.object({ type: z.literal('newDevice'), url: z.string() }),
  /** This profile is a copy, or was put back, and has become a device of its own. It was the one at `url`. */
  z.object({ type: z.literal('copied'), url: z.string() }),
  /** What `backup.schedule` or `backup.damage` answers has changed. */
  z.object({ type: z.literal('backups') }),
  /** A scheduled backup has failed, and not as the last did. */
  z.object({ type: z.literal('backupFailed'), problem: z.string() }),
  z.object({ type: z.literal('file'), file }),
  /** Something arrived that was forged, damaged, repeated or not allowed. */
  z.object({ type: z.literal('refused'), cause: z.string() }),
  /** In a group, with the name of whoever is. */
  z.object({ type: z.literal('typing'), conversation, author: z.string().optional() }),
  /** These have been edited, or their reactions have changed. */
  z.object({ type: z.literal('changed'), messages: z.array(message) }),
  /** Someone's edit, deletion or reaction is in the inbox. */
  z.object({ type: z.literal('amended') }),
  /** What `groups.readers` answers has changed. */
  z.object({ type: z.literal('readers'), conversation }),
  /** `pictures.get` now has this one. */
  z.object({ type: z.literal('picture'), picture: z.string() }),
  z.object({ type: z.literal('deleted'), conversation, position: z.int() }),
  /** From the desktop shell to its own window: a menu item or a notification was chosen. */
  z.object({
    type: z.literal('show'),
    screen: z.enum(['conversation', 'search', 'add', 'settings', 'network', 'outbox']),
    conversation: conversation.optional(),
  }),
  z.object({ type: z.literal('notice'), notice }),
  z.object({ type: z.literal('messages'), messages: z.array(message) }),
  z.object({
    type: z.literal('states'),
    conversation,
    ids: z.array(z.string()),
    state: messageState,
    reason: z.string().nullable(),
  }),
]);

export type ApiEvent = z.infer<typeof event>;
export type Listener = (event: ApiEvent) => void;
