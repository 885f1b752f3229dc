/** `furrow contacts rename`, `remove`, `verify`, `export` and `import` */
import type { GlobalOptions } from '../options/options.ts';
import { findConversation } from '../profile/find-conversation.ts';
import { withProfile } from '../profile/with-profile.ts';
import { Exit, EXIT } from '../terminal/exit.ts';
import { inert, note, print, toJson, write } from '../terminal/output.ts';
import { withProgress } from '../terminal/progress.ts';
import { readText } from '../terminal/text-input.ts';

export function rename(options: GlobalOptions, typed: string, newName: string): Promise<void> {
  return withProfile(options, async (api) => {
    const { identityUrl } = await findConversation(api, options, typed);
    const { name } = await api.call('contacts.rename', { identityUrl, name: newName });
    await print(options.json ? toJson({ name, identityUrl }) : `Renamed to ${inert(name)}.`);
  });
}

export function remove(options: GlobalOptions, typed: string): Promise<void> {
  return withProfile(options, async (api) => {
    const { identityUrl, name } = await findConversation(api, options, typed, []);
    await api.call('contacts.remove', { identityUrl });
    await print(options.json ? toJson({ name, identityUrl }) : `Removed ${inert(name)}.`);
  });
}

export function verify(
  options: GlobalOptions,
  typed: string,
  own: { confirm?: boolean },
): Promise<void> {
  return withProfile(options, async (api) => {
    const found = await findConversation(api, options, typed);
    const { identityUrl } = found;
    const { name, trust } = own.confirm
      ? await api.call('contacts.verify', { identityUrl, isVerified: true })
      : found;
    const { safetyNumber } = await api.call('contacts.details', { identityUrl });
    const isVerified = trust === 'verified';
    await print(
      options.json ? toJson({ name, identityUrl, safetyNumber, isVerified }) : safetyNumber,
    );
    if (options.json) return;
    note(
      isVerified
        ? `You have verified ${name}.`
        : `Compare this with what ${name} sees, in person or on a call. If it is the same, run this again with --confirm.`,
    );
  });
}

export function exportAll(options: GlobalOptions): Promise<void> {
  return withProfile(options, async (api) => write((await api.call('contacts.export')).vcard));
}

export async function importFile(
  options: GlobalOptions,
  path: string,
  own: { encoding?: string },
): Promise<void> {
  const vcard = await readText(path, own);
  await withProfile(options, async (api) => {
    const outcome = await withProgress('Importing', api.call('contacts.import', { vcard }));
    const { imported, problems } = outcome;
    for (const { name, problem } of problems) note(`${name} was not imported. ${problem}`);
    await print(
      options.json
        ? toJson(outcome)
        : `Imported ${imported} ${imported === 1 ? 'contact' : 'contacts'}.`,
    );
    if (problems.length > 0) throw new Exit(EXIT.failure);
  });
}
