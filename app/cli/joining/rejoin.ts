/** `furrow rejoin` */
import type { Api } from '../../api/commands/contract.ts';
import { MAX_PASTED_LENGTH } from '../../api/model/rules.ts';
import { parseInvitation } from '../../protocol/envelope/invitation.ts';
import { overridesOf } from '../options/options.ts';
import type { GlobalOptions } from '../options/options.ts';
import { catchUp } from '../profile/find-conversation.ts';
import { withProfile } from '../profile/with-profile.ts';
import { readPasted } from '../terminal/input.ts';
import { inert, note, print, toJson } from '../terminal/output.ts';

export async function rejoin(options: GlobalOptions, words: string[]): Promise<void> {
  const invitation = await readPasted(words, MAX_PASTED_LENGTH);
  const relayHost = parseInvitation(invitation).relay.host;
  const work = async (api: Api): Promise<void> => {
    const { name, identityUrl } = await api.call('profile.rejoin', {
      invitation,
      timeoutMs: Math.max(options.timeout * 1000, 1),
      overrides: overridesOf(options),
    });
    const problem = await catchUp(api, options, 'isPresenceKnown');
    if (problem) note(`${problem} Your contacts are told when Furrow is next online.`);
    await print(
      options.json
        ? toJson({ name, identityUrl, relayHost })
        : `Rejoined at ${relayHost} as ${inert(name)}.`,
    );
  };
  await withProfile(options, work, { passesOverrides: true });
}
