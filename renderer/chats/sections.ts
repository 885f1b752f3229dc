/** Who stands where in the list, in each of its views. */
import type { Contact } from '../../app/api/model/model.ts';
import { NOTES_URL } from '../../app/api/model/rules.ts';
import { byName, folded } from '../../app/api/text/folding.ts';

export type View = 'chats' | 'unread' | 'archived' | 'people';

export interface Section {
  readonly title: string;
  readonly contacts: Contact[];
}

export const isChat = ({
  last,
  group,
  draft,
  isPinned,
  isMarkedUnread,
  standing,
}: Contact): boolean =>
  standing !== 'blocked' &&
  (last !== null ||
    group !== null ||
    draft !== '' ||
    isPinned ||
    isMarkedUnread ||
    standing === 'request');

export const isUnread = ({ unread, isMarkedUnread }: Contact): boolean =>
  unread > 0 || isMarkedUnread;

const byActivity = (a: Contact, b: Contact): number => b.activity - a.activity || byName(a, b);

function sectionsBy(
  contacts: Contact[],
  titles: string[],
  titleOf: (contact: Contact) => string,
): Section[] {
  return titles
    .map((title) => ({ title, contacts: contacts.filter((each) => titleOf(each) === title) }))
    .filter((section) => section.contacts.length > 0);
}

export function peopleSections(everyone: Contact[], isOnline: boolean): Section[] {
  return sectionsBy(
    everyone.filter(({ identityUrl }) => identityUrl !== NOTES_URL).sort(byName),
    ['Requests', 'Online', 'Offline', 'Contacts', 'Groups', 'Blocked'],
    ({ standing, online, group }) => {
      if (standing !== 'contact') return standing === 'request' ? 'Requests' : 'Blocked';
      if (group) return 'Groups';
      return isOnline ? (online ? 'Online' : 'Offline') : 'Contacts';
    },
  );
}

/** The chat that is open stays among the unread ones while it is being read. */
export function chatSections(
  everyone: Contact[],
  view: View,
  current: string | undefined,
): Section[] {
  const chats = everyone.filter(isChat).sort(byActivity);
  if (view === 'unread')
    return sectionsBy(
      chats.filter((each) => isUnread(each) || each.identityUrl === current),
      ['Unread'],
      () => 'Unread',
    );
  return sectionsBy(
    chats,
    view === 'archived' ? ['Archived'] : ['Pinned', 'Recent'],
    ({ isArchived, isPinned }) => (isArchived ? 'Archived' : isPinned ? 'Pinned' : 'Recent'),
  );
}

/** Those whose name has the query, with the best first: a name that starts with it, then the latest chat. */
export function matchingSections(everyone: Contact[], query: string): Section[] {
  const wanted = folded(query);
  const starts = ({ name }: Contact): number => Number(folded(name).startsWith(wanted));
  const matching = everyone.filter(({ name }) => folded(name).includes(wanted));
  return sectionsBy(
    matching.sort((a, b) => starts(b) - starts(a) || byActivity(a, b)),
    ['Names'],
    () => 'Names',
  );
}

/** The one above or below the current one, going round. */
export function neighbourIn(
  sections: Section[],
  current: string | undefined,
  step: 1 | -1,
): Contact | undefined {
  const all = sections.flatMap(({ contacts }) => contacts);
  const at = all.findIndex(({ identityUrl }) => identityUrl === current);
  return at < 0 ? all.at(step > 0 ? 0 : -1) : all.at((at + step) % all.length);
}
