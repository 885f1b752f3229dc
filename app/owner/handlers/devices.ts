import type { DEVICE_COMMANDS } from '../../api/commands/devices.ts';
import type { HandlersOf } from '../../api/commands/dispatch.ts';
import { listDevices } from '../../client/devices/device-list.ts';
import type { Backups } from '../backups/backups.ts';
import type { Team } from '../team/team.ts';

export interface Upkeep {
  readonly backups: Backups;
  readonly damage: () => string | null;
}

export const deviceHandlers = (
  team: Team,
  { backups, damage }: Upkeep,
): HandlersOf<typeof DEVICE_COMMANDS> => ({
  'devices.list': () => listDevices(team.client.self).filter(({ kind }) => kind !== 'backup'),
  'devices.all': () => listDevices(team.client.self),
  'devices.seen': () => team.client.devices.markSeen(),
  'devices.link': () => ({ code: team.client.linker.newCode() }),
  'devices.revoke': (input) => team.client.devices.revoke(input),
  'devices.request': () => ({ request: team.client.self.request ?? null }),
  'devices.approve': async ({ request }) => ({ url: await team.client.devices.approve(request) }),

  'backup.create': async (input) => ({ path: await backups.create(input) }),
  'backup.restore': (input) => team.restore(input),
  'backup.damage': damage,
  'backup.schedule': () => backups.schedule(),
  'backup.setSchedule': (input) => backups.setSchedule(input),
  'backup.endSchedule': () => backups.endSchedule(),
});
