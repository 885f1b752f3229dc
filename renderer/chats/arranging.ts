import {
  Archive,
  Bell,
  BellOff,
  CheckCheck,
  MessageSquareDot,
  Pin,
  PinOff,
  ArchiveRestore,
} from 'lucide-react';
import type { Arrangement, Contact } from '../../app/api/model/model.ts';
import { FOR_GOOD, isMuted, NOTES_URL } from '../../app/api/model/rules.ts';
import type { MenuItem } from '../controls/Menu.tsx';
import { api } from '../state/api.ts';
import { exactTime } from '../text/time.ts';
import { isUnread } from './sections.ts';

const HOUR_MS = 60 * 60 * 1000;

const MUTES = {
  'for an hour': HOUR_MS,
  'for 8 hours': 8 * HOUR_MS,
  'for a week': 7 * 24 * HOUR_MS,
  'for good': Infinity,
};

/** The menu of a chat. One that is open would be read again at once, so marking it as unread leaves it. */
export function arrangingItems(contact: Contact, leave: () => void): MenuItem[] {
  const { identityUrl: conversation, isPinned, isArchived, mutedUntil, last } = contact;
  const arrange = (change: Partial<Arrangement>) =>
    api.call('contacts.arrange', { conversation, ...change });
  const reading: MenuItem = isUnread(contact)
    ? {
        icon: CheckCheck,
        label: 'Mark as read',
        choose: () =>
          Promise.all([
            arrange({ isMarkedUnread: false }),
            last && api.call('messages.markRead', { conversation, upTo: last.position }),
          ]),
      }
    : {
        icon: MessageSquareDot,
        label: 'Mark as unread',
        choose: () => arrange({ isMarkedUnread: true }).then(leave),
      };
  const muting: MenuItem[] = isMuted(contact)
    ? [
        {
          icon: Bell,
          label:
            mutedUntil === FOR_GOOD ? 'Unmute' : `Unmute (muted until ${exactTime(mutedUntil)})`,
          choose: () => arrange({ mutedUntil: 0 }),
        },
      ]
    : Object.entries(MUTES).map(([words, duration]) => ({
        icon: BellOff,
        label: `Mute ${words}`,
        choose: () => arrange({ mutedUntil: Math.min(Date.now() + duration, FOR_GOOD) }),
      }));
  return [
    {
      icon: isPinned ? PinOff : Pin,
      label: isPinned ? 'Unpin' : 'Pin',
      choose: () => arrange({ isPinned: !isPinned, ...(isArchived && { isArchived: false }) }),
    },
    reading,
    {
      icon: isArchived ? ArchiveRestore : Archive,
      label: isArchived ? 'Unarchive' : 'Archive',
      choose: () => arrange({ isArchived: !isArchived }),
    },
    ...(conversation === NOTES_URL ? [] : muting),
  ];
}
