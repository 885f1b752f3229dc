import type { HandlersOf } from '../../api/commands/dispatch.ts';
import type { MESSAGE_COMMANDS } from '../../api/commands/messages.ts';
import { search } from '../../client/conversations/search.ts';
import type { Team } from '../team/team.ts';
import { exportConversation } from './export.ts';
import { shownAll } from './shown.ts';

export const messageHandlers = (team: Team): HandlersOf<typeof MESSAGE_COMMANDS> => ({
  'messages.send': async (input) => {
    await team.client.outbox.send(input);
    team.client.connections.relays.retryNow(input.conversation);
  },
  'messages.edit': (input) => team.client.amending.edit(input),
  'messages.retract': (input) => team.client.amending.retract(input),
  'messages.react': (input) => team.client.amending.react(input),
  'messages.find': (input) => shownAll(team, team.client.history.find(input)),
  'messages.page': (input) => shownAll(team, team.client.history.page(input)),
  'notices.page': (input) => team.client.history.notices(input),
  'messages.states': (input) => team.client.history.states(input),
  'messages.markRead': (input) => team.client.history.markRead(input),
  'messages.retry': ({ conversation }) => team.client.outbox.retry(conversation),
  'messages.delete': (input) => team.client.history.delete(input),
  'messages.search': (input) => shownAll(team, search(team.client.context, input)),
  'messages.export': async (input) => ({ path: await exportConversation(team.client, input) }),
  'messages.typing': ({ conversation }) => team.client.typing.tell(conversation),

  'drafts.get': ({ conversation }) => team.client.history.draft(conversation),
  'drafts.set': (input) => team.client.history.saveDraft(input),

  'outbox.list': (input) => shownAll(team, team.client.unsent.list(input)),
  'outbox.isEmpty': (input) => team.client.unsent.isEmpty(input),
  'outbox.cancel': (input) => team.client.unsent.cancel(input),
});
