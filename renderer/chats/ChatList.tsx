import { useContext, useEffect, useEffectEvent, useMemo, useRef } from 'react';
import type { Message } from '../../app/api/model/messages.ts';
import type { Contact } from '../../app/api/model/model.ts';
import type { Point } from '../controls/Menu.tsx';
import { Problem } from '../controls/Notice.tsx';
import { VirtualList } from '../controls/VirtualList.tsx';
import type { ListHandle } from '../controls/VirtualList.tsx';
import { PeopleContext } from '../people/people-context.ts';
import { LOOKAHEAD_ROWS, usePages } from '../state/use-pages.ts';
import { ContactRow } from './ContactRow.tsx';
import type { Choice } from './ContactRow.tsx';
import { HitRow } from './HitRow.tsx';
import { hitsSource } from './hits-source.ts';
import type { Section, View } from './sections.ts';

const ROW_HEIGHT_PX = 58;

const WHEN_EMPTY: Record<View, string> = {
  chats: 'No chats yet. Choose someone under People.',
  unread: 'You have read everything.',
  archived: 'No chat is archived.',
  people: 'Colleagues appear here when they join.',
};

type Row = { key: string | number } & (
  { title: string; count?: number } | { contact: Contact; hit?: Message }
);

interface Props {
  sections: Section[];
  view: View;
  query: string;
  current: string | undefined;
  isOnline: boolean;
  onChoose: (choice: Choice) => void;
  onMenu: (conversation: string, at: Point) => void;
}

/** The sections, and with a query, the messages that have it. */
export function ChatList({ sections, view, query, current, ...rowProps }: Props) {
  const { people } = useContext(PeopleContext);
  const {
    items: hits,
    problem,
    showMore,
  } = usePages(useMemo(() => hitsSource({ query }), [query]));
  const rows = useMemo((): Row[] => {
    const found = (hits ?? []).flatMap((hit) => {
      const contact = people.get(hit.conversation);
      return contact ? [{ key: hit.position, contact, hit }] : [];
    });
    return [
      ...sections.flatMap(({ title, contacts }): Row[] => [
        { key: title, title, count: contacts.length },
        ...contacts.map((contact) => ({ key: contact.identityUrl, contact })),
      ]),
      ...(found.length > 0 ? [{ key: 'Messages', title: 'Messages' }, ...found] : []),
    ];
  }, [sections, people, hits]);

  const list = useRef<ListHandle>(null);
  const reveal = useEffectEvent((key: string | undefined) => {
    const index = rows.findIndex((row) => row.key === key);
    if (index >= 0) list.current?.reveal(index);
  });
  useEffect(() => reveal(current), [current]);

  if (problem) return <Problem>{problem}</Problem>;
  if (rows.length === 0) {
    return (
      <p className="empty" role="status">
        {query ? hits && 'No name or message matches. Try fewer words.' : WHEN_EMPTY[view]}
      </p>
    );
  }
  return (
    <VirtualList
      ref={list}
      key={query || view}
      className="people"
      role="group"
      aria-label={query ? 'Search results' : 'Conversations'}
      rows={rows}
      usualHeight={ROW_HEIGHT_PX}
      onShown={(_first, last) => last + LOOKAHEAD_ROWS > rows.length && showMore()}
    >
      {(row) =>
        'title' in row ? (
          <h2>
            {row.title} <span>{row.count?.toLocaleString()}</span>
          </h2>
        ) : row.hit ? (
          <HitRow
            contact={row.contact}
            message={row.hit}
            query={query}
            onChoose={rowProps.onChoose}
          />
        ) : (
          <ContactRow
            {...rowProps}
            contact={row.contact}
            isCurrent={row.key === current}
            showsStatus={view === 'people' && !query}
          />
        )
      }
    </VirtualList>
  );
}
