import type { HandlersOf } from '../../api/commands/dispatch.ts';
import type { HOSTING_COMMANDS } from '../../api/commands/hosting.ts';
import { approveDevice } from '../../relay/admin/devices.ts';
import { addressesOfThisComputer } from '../hosting/embedded-relay.ts';
import { isOwnAddress } from '../hosting/own-address.ts';
import { handOverTeam, readdressTeam } from '../team/moving.ts';
import type { Team } from '../team/team.ts';

export const hostingHandlers = (team: Team): HandlersOf<typeof HOSTING_COMMANDS> => ({
  'hosting.addresses': addressesOfThisComputer,
  'hosting.start': ({ name, address }) => team.host(name, address),
  'hosting.get': () => team.hosted.describe(team.client.self.identity.url),
  'hosting.checkAddress': async () => {
    const address = team.hosted.store.configuration.host;
    return { address, isThisComputer: await isOwnAddress(address) };
  },
  'hosting.readdress': (address) =>
    team.move((profile) => readdressTeam(profile, team.hosted, address)),
  'hosting.handOver': async (address) => {
    const saved = { path: '' };
    await team.move(async (profile) => {
      saved.path = await handOverTeam(profile, team.hosted, address);
    });
    return saved;
  },
  'hosting.change': (input) => team.hosted.change(team.client.self.identity.url, input),
  'hosting.revokeDevice': (input) => team.hosted.revokeDevice(team.client.self, input),
  'hosting.approveDevice': async ({ request }) => ({
    name: (await approveDevice(team.hosted.store, request)).name,
  }),
  'hosting.invite': async ({ name }) => ({
    invitation: (await team.hosted.store.invite(name)).invitation,
  }),

  'trial.start': () => team.startTrial(),
  'trial.end': () => team.endTrial(),
});
