/** What the administrator has set for the whole relay. The fields are those of MS-GRVSPMR's RelayDefault. */
import { z } from 'zod';
import { DEFAULT_STORAGE, relayDefaults } from '../../protocol/management/operations.ts';
import { Setting } from '../../storage/settings.ts';
import type { Queries } from '../../storage/store.ts';
import type { Publish } from '../database/bus.ts';

const policy = relayDefaults.extend({ isActive: z.boolean() });

export type Policy = z.infer<typeof policy>;

const CHOSEN = new Setting('policy', policy.partial());

export async function readPolicy(sql: Queries): Promise<Policy> {
  return { isActive: true, ...DEFAULT_STORAGE, ...(await CHOSEN.read(sql)) };
}

export async function changePolicy(
  sql: Queries,
  publish: Publish,
  change: Partial<Policy>,
): Promise<Policy> {
  await CHOSEN.write(sql, { ...(await CHOSEN.read(sql)), ...change });
  publish({ type: 'rules' });
  return readPolicy(sql);
}
