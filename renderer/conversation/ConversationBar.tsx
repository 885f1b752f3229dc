import {
  ArrowLeft,
  ArrowLeftRight,
  BadgeCheck,
  Download,
  EllipsisVertical,
  Info,
  Paperclip,
  Search,
  Server,
} from 'lucide-react';
import { useState } from 'react';
import type { Contact } from '../../app/api/model/model.ts';
import { NOTES_URL } from '../../app/api/model/rules.ts';
import { arrangingItems } from '../chats/arranging.ts';
import { IconButton } from '../controls/IconButton.tsx';
import { Menu } from '../controls/Menu.tsx';
import type { MenuItem, Point } from '../controls/Menu.tsx';
import { Avatar } from '../people/Avatar.tsx';
import { presenceOf } from '../people/presence.ts';

export type Panel = 'details' | 'search' | 'files' | 'export';

interface Props {
  contact: Contact;
  isOnline: boolean;
  showsRoute: boolean;
  typing: string | undefined;
  onOpen: (panel: Panel) => void;
  onLeave: () => void;
}

export function ConversationBar({ contact, isOnline, showsRoute, typing, onOpen, onLeave }: Props) {
  const { identityUrl, name, note, trust, group, isDirect } = contact;
  const { mark, words } = presenceOf(contact, isOnline);
  const [menuAt, setMenuAt] = useState<Point>();
  const isNotes = identityUrl === NOTES_URL;
  const remark = typing ? '' : group ? group.topic : mark && note;
  const items: MenuItem[] = [
    { icon: Paperclip, label: 'Files', choose: () => onOpen('files') },
    ...arrangingItems(contact, onLeave),
    { icon: Download, label: 'Export conversation', choose: () => onOpen('export') },
  ];
  return (
    <div className="bar">
      <span className="back">
        <IconButton icon={ArrowLeft} label="Back to the list" onClick={onLeave} />
      </span>
      <Avatar person={contact} mark={mark} />
      <div className="title">
        <h2>
          <bdi>{name}</bdi>
          {trust === 'verified' && <BadgeCheck className="good" role="img" aria-label="Verified" />}
        </h2>
        <small>
          <span>{typing ?? words}</span>
          {remark && ' · '}
          {remark && <bdi>{remark}</bdi>}
        </small>
      </div>
      {showsRoute && !isNotes && (isDirect || isOnline) && (
        <small
          className="route"
          title={
            isDirect
              ? 'Messages go straight to their computer.'
              : 'Messages go through a relay, which cannot read them.'
          }
        >
          {isDirect ? <ArrowLeftRight /> : <Server />} {isDirect ? 'Direct' : 'Via relay'}
        </small>
      )}
      <IconButton icon={Search} label="Search in this chat" onClick={() => onOpen('search')} />
      {!isNotes && (
        <IconButton
          icon={Info}
          label={group ? 'Group details' : 'Contact details'}
          onClick={() => onOpen('details')}
        />
      )}
      <IconButton
        icon={EllipsisVertical}
        label="More"
        onClick={({ currentTarget }) => {
          const { left, bottom } = currentTarget.getBoundingClientRect();
          setMenuAt({ x: left, y: bottom });
        }}
      />
      {menuAt && (
        <Menu label={name} at={menuAt} items={items} onClose={() => setMenuAt(undefined)} />
      )}
    </div>
  );
}
