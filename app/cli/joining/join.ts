/** `furrow join` */
import type { Api, Output } from '../../api/commands/contract.ts';
import { MAX_PASTED_LENGTH } from '../../api/model/rules.ts';
import { parseInvitation } from '../../protocol/envelope/invitation.ts';
import { parseLinkCode } from '../../protocol/envelope/link.ts';
import { hasLine } from '../../protocol/envelope/pasted-line.ts';
import { enrol } from '../devices/devices.ts';
import { overridesOf } from '../options/options.ts';
import type { GlobalOptions } from '../options/options.ts';
import { noteUnused } from '../options/unused-options.ts';
import { withProfile } from '../profile/with-profile.ts';
import { readPasted } from '../terminal/input.ts';
import { inert, print, toJson } from '../terminal/output.ts';
import { askForUser, readPassphrase } from '../terminal/prompts.ts';

const NEW_PROFILE = { create: true, passesOverrides: true };

const termsOf = (options: GlobalOptions, isListed: boolean) => ({
  isListed,
  timeoutMs: Math.max(options.timeout * 1000, 1),
  overrides: overridesOf(options),
});

function sayJoined(
  options: GlobalOptions,
  { name, identityUrl, relayHost }: Output<'profile.join'>,
  words = `Joined ${relayHost} as ${inert(name)}.`,
): Promise<void> {
  return print(options.json ? toJson({ name, identityUrl, relayHost }) : words);
}

export async function join(
  options: GlobalOptions,
  words: string[],
  isListed: boolean,
): Promise<void> {
  const invitation = await readPasted(words, MAX_PASTED_LENGTH);
  // A damaged invitation is refused before a folder is made for it.
  const isLink = hasLine('link code', invitation);
  (isLink ? parseLinkCode : parseInvitation)(invitation);
  if (isLink && !isListed)
    noteUnused('--unlisted', 'with a link code, since your other device decides that');
  const work = async (api: Api): Promise<void> => {
    const profile = await api.call('profile.join', { invitation, ...termsOf(options, isListed) });
    if (!isLink) return sayJoined(options, profile);
    await enrol(api, options);
    await sayJoined(options, profile, `This is now one of ${inert(profile.name)}'s devices.`);
  };
  await withProfile(options, work, NEW_PROFILE);
}

export async function signIn(
  options: GlobalOptions,
  url: string,
  typedUser: string | undefined,
  isListed: boolean,
): Promise<void> {
  const user = typedUser ?? (await askForUser());
  const password = await readPassphrase({ isNew: false, noun: 'password' });
  const input = { url, user, password, ...termsOf(options, isListed) };
  const work = async (api: Api): Promise<void> =>
    sayJoined(options, await api.call('profile.signIn', input));
  await withProfile(options, work, NEW_PROFILE);
}
