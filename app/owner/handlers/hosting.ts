import type { HandlersOf } from '../../api/commands/dispatch.ts';
import type { HOSTING_COMMANDS } from '../../api/commands/hosting.ts';
import { addressesOfThisComputer } from '../hosting/embedded-relay.ts';
import type { Team } from '../team/team.ts';

export const hostingHandlers = (team: Team): HandlersOf<typeof HOSTING_COMMANDS> => ({
  'hosting.addresses': addressesOfThisComputer,
  'hosting.start': ({ name, address }) => team.host(name, address),
  'hosting.get': () => team.hosted.describe(team.client.self.identity.url),
  'hosting.change': (input) => team.hosted.change(team.client.self.identity.url, input),
  'hosting.invite': async ({ name }) => ({
    invitation: (await team.hosted.store.invite(name)).invitation,
  }),

  'trial.start': () => team.startTrial(),
  'trial.end': () => team.endTrial(),
});
