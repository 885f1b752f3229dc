import type { Contact } from '../../app/api/model.ts';
import { api } from '../api.ts';
import type { Source } from '../use-live.ts';

/** By identity URL. */
export type Contacts = ReadonlyMap<string, Contact>;

export const CONTACTS: Source<Contacts> = {
  load: async () =>
    new Map((await api.call('contacts.list')).map((each) => [each.identityUrl, each])),
  apply(contacts, events) {
    const changes = events.filter((event) => event.type === 'contact' || event.type === 'presence');
    if (changes.length === 0) return contacts;
    const next = new Map(contacts);
    for (const event of changes) {
      const known = event.type === 'contact' ? event.contact : next.get(event.identityUrl);
      if (known)
        next.set(
          known.identityUrl,
          event.type === 'presence' ? { ...known, online: event.online } : known,
        );
    }
    return next;
  },
};
