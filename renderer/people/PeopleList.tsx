import { useMemo } from 'react';
import type { Message } from '../../app/api/model/messages.ts';
import type { Contact } from '../../app/api/model/model.ts';
import { Problem } from '../controls/Notice.tsx';
import { VirtualList } from '../controls/VirtualList.tsx';
import { api } from '../state/api.ts';
import { LOOKAHEAD_ROWS, usePages } from '../state/use-pages.ts';
import type { PageSource } from '../state/use-pages.ts';
import { ContactRow, HitRow } from './ContactRow.tsx';
import type { Choice } from './ContactRow.tsx';
import type { Contacts } from './contacts-source.ts';

const ROW_HEIGHT_PX = 58;
const GROUPS = ['Requests', 'Groups', 'Online', 'Offline', 'Contacts', 'Blocked'] as const;
const names = new Intl.Collator();

type Row = { key: string | number } & (
  { title: string; count?: number } | { contact: Contact; hit?: Message }
);

const byRecency = (a: Contact, b: Contact): number =>
  (b.last?.position ?? 0) - (a.last?.position ?? 0) || names.compare(a.name, b.name);

const plain = (text: string): string => text.normalize('NFKD').replace(/\p{M}/gu, '').toLowerCase();

function groupOf({ standing, online, group }: Contact, isOnline: boolean): (typeof GROUPS)[number] {
  if (standing !== 'contact') return standing === 'request' ? 'Requests' : 'Blocked';
  if (group) return 'Groups';
  return isOnline ? (online ? 'Online' : 'Offline') : 'Contacts';
}

function rowsOfPeople(people: Contacts['people'], query: string, isOnline: boolean): Row[] {
  const wanted = plain(query);
  const matching = [...people.values()]
    .filter(({ name }) => !wanted || plain(name).includes(wanted))
    .sort(byRecency);
  return GROUPS.flatMap((title) => {
    const members = matching.filter((each) => groupOf(each, isOnline) === title);
    if (members.length === 0) return [];
    return [
      { key: title, title, count: members.length },
      ...members.map((contact) => ({ key: contact.identityUrl, contact })),
    ];
  });
}

function hitsSource(query: string): PageSource<Message> {
  return {
    load: async (last, limit) =>
      query ? api.call('messages.search', { query, before: last?.position, limit }) : [],
    isOutdatedBy: ({ type }) => query !== '' && (type === 'deleted' || type === 'messages'),
  };
}

interface Props {
  people: Contacts['people'];
  query: string;
  current: string | undefined;
  isOnline: boolean;
  onChoose: (choice: Choice) => void;
}

/** Everyone, in groups. With a query: those whose name has it, and then the messages that do. */
export function PeopleList({ people, query, current, isOnline, onChoose }: Props) {
  const { items: hits, problem, showMore } = usePages(useMemo(() => hitsSource(query), [query]));
  const rows = useMemo((): Row[] => {
    const found = (hits ?? []).flatMap((hit) => {
      const contact = people.get(hit.conversation);
      return contact ? [{ key: hit.position, contact, hit }] : [];
    });
    const heading = found.length > 0 ? [{ key: 'Messages', title: 'Messages' }] : [];
    return [...rowsOfPeople(people, query, isOnline), ...heading, ...found];
  }, [people, query, isOnline, hits]);

  if (problem) return <Problem>{problem}</Problem>;
  if (rows.length === 0) {
    return (
      <p className="empty" role="status">
        {query
          ? hits && 'No name or message matches. Try fewer words.'
          : 'Colleagues appear here when they join.'}
      </p>
    );
  }
  return (
    <VirtualList
      key={query}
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
          <HitRow contact={row.contact} message={row.hit} query={query} onChoose={onChoose} />
        ) : (
          <ContactRow
            contact={row.contact}
            isCurrent={row.key === current}
            isOnline={isOnline}
            onChoose={onChoose}
          />
        )
      }
    </VirtualList>
  );
}
