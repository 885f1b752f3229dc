import type { Contact } from '../../app/api/model/model.ts';
import { api } from '../state/api.ts';
import type { Source } from '../state/use-live.ts';

/** The first page fills the screen. The others follow behind it, since groups and counts need everyone. */
const FIRST_PAGE_SIZE = 40;
const PAGE_SIZE = 1000;

export interface Contacts {
  /** By identity URL. */
  readonly people: ReadonlyMap<string, Contact>;
  readonly next: Contact | undefined;
}

async function withPage(known: Contacts | undefined, limit: number): Promise<Contacts> {
  const page = await api.call('contacts.page', { after: known?.next, limit });
  const people = new Map(known?.people);
  for (const each of page) people.set(each.identityUrl, each);
  return { people, next: page[limit - 1] };
}

export const CONTACTS: Source<Contacts> = {
  load: () => withPage(undefined, FIRST_PAGE_SIZE),
  loadMore: (known) => known.next && withPage(known, PAGE_SIZE),
  apply(contacts, events) {
    const changes = events.filter((event) => event.type === 'contact' || event.type === 'presence');
    if (changes.length === 0) return contacts;
    const people = new Map(contacts.people);
    for (const event of changes) {
      if (event.type === 'presence') {
        const { type, ...presence } = event;
        const known = people.get(event.identityUrl);
        if (known) people.set(event.identityUrl, { ...known, ...presence });
      } else if (event.contact.standing === 'removed') {
        people.delete(event.contact.identityUrl);
      } else {
        people.set(event.contact.identityUrl, event.contact);
      }
    }
    return { ...contacts, people };
  },
};
