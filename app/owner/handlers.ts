/** What each command of the api does. */
import type { Handlers } from '../api/dispatch.ts';
import { addressesOfThisComputer } from './embedded-relay.ts';
import type { Team } from './team.ts';

export function handlersOf(team: Team): Handlers {
  return {
    'profile.get': () => team.summary,
    'profile.join': (input) => team.join(input),
    'preferences.get': () => team.client.preferences(),
    'preferences.set': (change) => team.client.setPreferences(change),
    'presence.setIdle': ({ isIdle }) => team.client.setIdle(isIdle),

    'hosting.addresses': addressesOfThisComputer,
    'hosting.start': ({ name, address }) => team.host(name, address),
    'hosting.get': () => team.hosted.describe(),
    'hosting.invite': async ({ name }) => ({
      invitation: (await team.hosted.folder.invite(name)).invitation,
    }),

    'trial.start': () => team.startTrial(),
    'trial.end': () => team.endTrial(),

    'connection.start': () => team.goOnline(),
    'connection.retry': async () => {
      await team.goOnline();
      team.network.startAfresh();
      team.client.relays.retryNow();
    },
    'connection.resume': () => team.client.relays.networkChanged(),
    'status.get': () => team.client.status(),

    'network.get': () => team.network.settings,
    'network.set': (draft) => team.setNetwork(draft),
    'network.test': (input) => team.testNetwork(input),

    'contacts.list': () => team.client.contacts.list(),
    'contacts.page': (input) => team.client.contacts.page(input),
    'contacts.find': ({ name, prefer }) => team.client.contacts.find(name, prefer),
    'contacts.add': ({ card }) => team.client.contacts.add(card),
    'contacts.decide': ({ identityUrl, standing }) =>
      team.client.contacts.decide(identityUrl, standing),
    'contacts.rename': ({ identityUrl, name }) => team.client.contacts.rename(identityUrl, name),
    'contacts.remove': ({ identityUrl }) => team.client.contacts.remove(identityUrl),
    'contacts.details': ({ identityUrl }) => team.client.contacts.details(identityUrl),
    'contacts.verify': ({ identityUrl, isVerified }) =>
      team.client.contacts.verify(identityUrl, isVerified),
    'contacts.export': async () => ({ vcard: await team.client.addressBook.export() }),
    'contacts.import': ({ vcard }) => team.client.addressBook.import(vcard),

    'messages.send': async (input) => {
      await team.client.outbox.send(input);
      team.client.relays.retryNow(input.conversation);
    },
    'messages.page': (input) => team.client.history.page(input),
    'messages.states': (input) => team.client.history.states(input),
    'messages.markRead': (input) => team.client.history.markRead(input),
    'messages.retry': ({ conversation }) => team.client.outbox.retry(conversation),
    'messages.delete': (input) => team.client.history.delete(input),
    'messages.search': (input) => team.client.search(input),
    'messages.typing': ({ conversation }) => team.client.tellTyping(conversation),

    'drafts.get': ({ conversation }) => team.client.history.draft(conversation),
    'drafts.set': (input) => team.client.history.saveDraft(input),

    'outbox.list': (input) => team.client.waiting(input),
    'outbox.cancel': (input) =>
      team.client.history.delete(input, (sql) => team.client.outbox.expectWaiting(sql, input)),

    'inbox.bookmark': () => team.client.history.bookmark(),
    'inbox.setBookmark': ({ position }) => team.client.history.setBookmark(position),
    'inbox.page': (input) => team.client.history.incoming(input),
  };
}
