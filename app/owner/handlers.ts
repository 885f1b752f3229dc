/** What each command of the api does. */
import type { Handlers } from '../api/dispatch.ts';
import { addressesOfThisComputer } from './embedded-relay.ts';
import type { Team } from './team.ts';

export function handlersOf(team: Team): Handlers {
  return {
    'profile.get': () => team.summary,
    'profile.join': (input) => team.join(input),

    'hosting.addresses': addressesOfThisComputer,
    'hosting.start': ({ name, address }) => team.host(name, address),
    'hosting.invite': ({ name }) => team.invite(name),

    'trial.start': () => team.startTrial(),
    'trial.end': () => team.endTrial(),

    'connection.start': () => team.goOnline(),
    'connection.retry': async () => {
      await team.goOnline();
      team.network.startAfresh();
      team.client.link.retryNow();
    },
    'status.get': () => team.client.status(),

    'network.get': () => team.network.settings,
    'network.set': (draft) => team.setNetwork(draft),
    'network.test': (input) => team.testNetwork(input),

    'contacts.list': () => team.client.contacts.list(),
    'contacts.find': ({ name, prefer }) => team.client.contacts.find(name, prefer),
    'contacts.add': ({ card }) => team.client.contacts.add(card),
    'contacts.decide': ({ identityUrl, standing }) =>
      team.client.contacts.decide(identityUrl, standing),

    'messages.send': async (input) => {
      await team.client.outbox.send(input);
      team.client.link.retryNow();
    },
    'messages.page': (input) => team.client.history.page(input),
    'messages.states': (input) => team.client.history.states(input),
    'messages.markRead': (input) => team.client.history.markRead(input),
    'messages.retry': ({ conversation }) => team.client.outbox.retry(conversation),

    'outbox.list': ({ limit }) => team.client.history.waiting(limit),

    'inbox.bookmark': () => team.client.history.bookmark(),
    'inbox.setBookmark': ({ position }) => team.client.history.setBookmark(position),
    'inbox.page': (input) => team.client.history.incoming(input),
  };
}
