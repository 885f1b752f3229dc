/** Our devices and backups, and this device's request if it needs consent. */
import type { Device } from '../../app/api/model/model.ts';
import { api } from './api.ts';
import type { Source } from './use-live.ts';

export const DEVICES: Source<{ devices: Device[]; request: string | null }> = {
  load: async () => ({
    devices: await api.call('devices.all'),
    ...(await api.call('devices.request')),
  }),
  isOutdatedBy: ({ type }) => type === 'devices',
};
