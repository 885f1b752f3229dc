/** `furrow card` */
import { NOT_JOINED } from '../../owner/team/team.ts';
import type { GlobalOptions } from '../options/options.ts';
import { withProfile } from '../profile/with-profile.ts';
import { print, toJson } from '../terminal/output.ts';

export function card(options: GlobalOptions): Promise<void> {
  return withProfile(options, async (api) => {
    const profile = await api.call('profile.get');
    if (!profile) throw new Error(NOT_JOINED);
    const { name, identityUrl } = profile;
    await print(options.json ? toJson({ card: profile.card, name, identityUrl }) : profile.card);
  });
}
