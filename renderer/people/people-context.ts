import { createContext } from 'react';
import type { Profile } from '../../app/api/model/model.ts';
import type { Contacts } from './contacts-source.ts';

interface People {
  readonly people: Contacts['people'];
  readonly profile: Pick<Profile, 'identityUrl' | 'name'>;
}

/** Everyone, for the few parts of a conversation that name others. */
export const PeopleContext = createContext<People>({
  people: new Map(),
  profile: { identityUrl: '', name: '' },
});
