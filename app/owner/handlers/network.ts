import type { HandlersOf } from '../../api/commands/dispatch.ts';
import type { NETWORK_COMMANDS } from '../../api/commands/network.ts';
import type { Team } from '../team/team.ts';

export const networkHandlers = (team: Team): HandlersOf<typeof NETWORK_COMMANDS> => ({
  'connection.start': () => team.goOnline(),
  'connection.retry': async () => {
    await team.goOnline();
    team.network.startAfresh();
    team.client.connections.relays.retryNow();
  },
  'connection.resume': () => team.client.connections.relays.networkChanged(),

  'status.get': () => team.client.status(),

  'network.get': () => team.network.settings,
  'network.set': (draft) => team.setNetwork(draft),
  'network.test': (input) => team.testNetwork(input),
});
