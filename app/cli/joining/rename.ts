/** `furrow rename` */
import { NAME_IS_TAKEN } from '../../api/model/rules.ts';
import { inert, toJson } from '../../api/text/plain-text.ts';
import { print } from '../terminal/output.ts';
import type { GlobalOptions } from '../options/options.ts';
import { catchUp } from '../profile/find-conversation.ts';
import { stillQueued, until } from '../profile/wait.ts';
import { withProfile } from '../profile/with-profile.ts';
import { note } from '../terminal/output.ts';

export function rename(options: GlobalOptions, typed: string): Promise<void> {
  return withProfile(options, async (api) => {
    await catchUp(api, options, 'isCaughtUp');
    const { name, identityUrl, isTaken } = await api.call('profile.rename', { name: typed });
    if (isTaken) note(NAME_IS_TAKEN);
    await print(
      options.json ? toJson({ name, identityUrl, isTaken }) : `You are now ${inert(name)}.`,
    );
    const isOnCard = async (): Promise<boolean> => !(await api.call('profile.get'))?.isChanging;
    if (!(await until(options.timeout * 1000, isOnCard))) throw stillQueued('Your new name');
  });
}
