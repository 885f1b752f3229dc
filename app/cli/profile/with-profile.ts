import type { Api } from '../../api/commands/contract.ts';
import { COPIED_WORDS } from '../../api/model/rules.ts';
import { SharedProfile } from '../../owner/sharing/shared-profile.ts';
import { defaultProfileFolder } from '../../runtime/folders.ts';
import { createLog, overridesOf } from '../options/options.ts';
import type { GlobalOptions } from '../options/options.ts';
import { note } from '../terminal/output.ts';

/**
 * Runs a command against the profile, whether or not another process has it open. A command
 * that `passesOverrides` hands its network options to the owner itself.
 */
export async function withProfile(
  options: GlobalOptions,
  work: (api: Api) => Promise<void>,
  { create = false, passesOverrides = false, makesBackups = false } = {},
): Promise<void> {
  const folder = options.profile ?? defaultProfileFolder();
  const overrides = overridesOf(options);
  const profile = await SharedProfile.open({
    folder,
    create,
    makesBackups,
    network: { overrides },
    log: createLog(options, 'error'),
  });
  const stopWarning = profile.subscribe((event) => {
    if (event.type !== 'proxyPassword' || !event.isBypassed) return;
    note(
      `The proxy ${event.proxy} wants a password, or refused the one given, so another route is used.`,
    );
    stopWarning();
  });
  profile.subscribe((event) => {
    if (event.type === 'copied')
      note(`${COPIED_WORDS} If no other copy is in use, run: furrow devices revoke ${event.url}`);
  });
  try {
    if (!passesOverrides && Object.values(overrides).some(Boolean) && !(await profile.isOwner())) {
      note(
        'Another Furrow has this profile open, so its connection is used and not the one that you asked for.',
      );
    }
    await work(profile);
  } finally {
    await profile.close();
  }
}
