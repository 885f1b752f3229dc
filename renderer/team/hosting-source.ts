import type { Hosting } from '../../app/api/model/model.ts';
import { api } from '../state/api.ts';
import type { Source } from '../state/use-live.ts';

export const HOSTING: Source<Hosting> = {
  load: () => api.call('hosting.get'),
  isOutdatedBy: ({ type }) => type === 'contact',
};
