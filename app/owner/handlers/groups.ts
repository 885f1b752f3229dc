import type { HandlersOf } from '../../api/commands/dispatch.ts';
import type { GROUP_COMMANDS } from '../../api/commands/groups.ts';
import type { Team } from '../team/team.ts';

export const groupHandlers = (team: Team): HandlersOf<typeof GROUP_COMMANDS> => ({
  'groups.list': () => team.client.contacts.list('groups'),
  'groups.create': async (input) =>
    team.client.contacts.one(await team.client.groups.create(input)),
  'groups.change': async (input) => {
    await team.client.groups.change(input);
    return team.client.contacts.one(input.conversation);
  },
  'groups.members': (input) => team.client.groups.members(input),
});
