import type { CONTACT_COMMANDS } from '../../api/commands/contacts.ts';
import type { HandlersOf } from '../../api/commands/dispatch.ts';
import { NOTES_URL } from '../../api/model/rules.ts';
import { isGroupUrl } from '../../protocol/addressing/urls.ts';
import type { Team } from '../team/team.ts';

export const contactHandlers = (team: Team): HandlersOf<typeof CONTACT_COMMANDS> => ({
  'contacts.list': () => team.client.contacts.list('people'),
  'contacts.page': (input) => team.client.contacts.page(input),
  'contacts.find': ({ name, prefer }) => team.client.contacts.find(name, prefer),
  'contacts.add': ({ card }) => team.client.contacts.add(card),
  'contacts.decide': ({ identityUrl, standing }) =>
    team.client.contacts.decide(identityUrl, standing),
  'contacts.rename': ({ identityUrl, name }) => team.client.contacts.rename(identityUrl, name),
  'contacts.remove': async ({ identityUrl: conversation }) => {
    const { groups, contacts, self } = team.client;
    if (isGroupUrl(conversation) && conversation !== NOTES_URL)
      await groups.change({ conversation, remove: [self.identity.url] });
    await contacts.remove(conversation);
  },
  'contacts.details': ({ identityUrl }) => team.client.contacts.details(identityUrl),
  'contacts.verify': ({ identityUrl, isVerified }) =>
    team.client.contacts.verify(identityUrl, isVerified),
  'contacts.arrange': (input) => team.client.history.arrange(input),
  'pictures.get': ({ identityUrl }) => team.client.appearance.picture(identityUrl),
  'contacts.export': async () => ({ vcard: await team.client.addressBook.export() }),
  'contacts.import': ({ vcard }) => team.client.addressBook.import(vcard),
});
