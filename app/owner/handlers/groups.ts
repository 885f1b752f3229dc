import type { HandlersOf } from '../../api/commands/dispatch.ts';
import type { GROUP_COMMANDS } from '../../api/commands/groups.ts';
import { readersOf } from '../../client/conversations/reading.ts';
import { openNotes } from '../../client/store/notes.ts';
import type { Team } from '../team/team.ts';

export const groupHandlers = (team: Team): HandlersOf<typeof GROUP_COMMANDS> => ({
  'groups.list': () => team.client.contacts.list('groups'),
  'groups.create': async (input) =>
    team.client.contacts.one(await team.client.groups.create(input)),
  'groups.change': async (input) => {
    await team.client.groups.change(input);
    return team.client.contacts.one(input.conversation);
  },
  'groups.browse': () => team.client.openGroups.browse(),
  'groups.join': ({ conversation }) => team.client.openGroups.join(conversation),
  'notes.open': async () =>
    team.client.contacts.one((await team.client.context.commit(openNotes)).identityUrl),
  'groups.readers': ({ conversation }) =>
    readersOf(team.client.context.database.reader, conversation),
  'groups.members': (input) => team.client.groups.members(input),
});
