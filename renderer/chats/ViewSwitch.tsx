import { Archive, ListFilter } from 'lucide-react';
import type { Contact } from '../../app/api/model/model.ts';
import { isMuted } from '../../app/api/model/rules.ts';
import { IconButton } from '../controls/IconButton.tsx';
import { isChat, isUnread } from './sections.ts';
import type { View } from './sections.ts';

interface Props {
  everyone: Contact[];
  view: View;
  onChange: (view: View) => void;
}

export function ViewSwitch({ everyone, view, onChange }: Props) {
  const unread = everyone.filter(
    (each) =>
      isChat(each) && !each.isArchived && isUnread(each) && (each.isMentioned || !isMuted(each)),
  ).length;
  const filter = (name: View) => ({
    isPressed: view === name,
    onClick: () => onChange(view === name ? 'chats' : name),
  });
  return (
    <div className="views" role="group" aria-label="View">
      <button aria-pressed={view !== 'people'} onClick={() => onChange('chats')}>
        Chats
        {unread > 0 && (
          <span className="count">
            {unread}
            <span className="unseen"> with news</span>
          </span>
        )}
      </button>
      <button aria-pressed={view === 'people'} onClick={() => onChange('people')}>
        People
      </button>
      <IconButton icon={ListFilter} label="Unread chats" {...filter('unread')} />
      <IconButton icon={Archive} label="Archived chats" {...filter('archived')} />
    </div>
  );
}
