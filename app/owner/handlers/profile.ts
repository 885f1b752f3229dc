import type { HandlersOf } from '../../api/commands/dispatch.ts';
import type { PROFILE_COMMANDS } from '../../api/commands/profile.ts';
import { rejoinTeam } from '../team/moving.ts';
import type { Team } from '../team/team.ts';

export const profileHandlers = (team: Team): HandlersOf<typeof PROFILE_COMMANDS> => ({
  'profile.get': () => team.summary,
  'profile.join': (input) => team.join(input),
  'profile.rejoin': (input) =>
    team.move((profile, signal) => rejoinTeam(profile, input, signal), input.timeoutMs),
  'profile.signIn': (input) => team.signIn(input),

  'profile.rename': async ({ name, unlessTaken }) => {
    const isTaken = await team.client.appearance.rename(name, unlessTaken);
    return { ...team.describe(), isTaken };
  },
  'profile.setPicture': ({ base64 }) =>
    team.client.appearance.setPicture(base64).then(() => team.describe()),
  'preferences.get': () => team.client.preferences(),
  'preferences.set': (change) => team.client.setPreferences(change),

  'presence.setIdle': ({ isIdle }) => team.client.connections.setIdle(isIdle),
});
