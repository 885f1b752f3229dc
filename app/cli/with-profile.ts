import type { Api } from '../api/contract.ts';
import { defaultProfileDirectory, SharedProfile } from '../owner/shared-profile.ts';
import { createLog } from './options.ts';
import type { GlobalOptions } from './options.ts';

/** Runs a command against the profile, whether or not another process has it open. */
export async function withProfile(
  options: GlobalOptions,
  work: (api: Api) => Promise<void>,
  { create = false } = {},
): Promise<void> {
  const directory = options.profile ?? defaultProfileDirectory();
  const profile = await SharedProfile.open({ directory, create, log: createLog(options, 'error') });
  try {
    await work(profile);
  } finally {
    await profile.close();
  }
}
