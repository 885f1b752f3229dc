/** `furrow groups show`, and the commands that say who may change a group */
import { weaknessOf } from '../../api/text/group-words.ts';
import type { GlobalOptions } from '../options/options.ts';
import { withProfile } from '../profile/with-profile.ts';
import { inert, note, print, toJson } from '../terminal/output.ts';
import { change, findGroup, memberUrlsOf, ownUrlOf } from './groups.ts';

export function show(options: GlobalOptions, typed: string): Promise<void> {
  return withProfile(options, async (api) => {
    const { name, identityUrl: url, group } = await findGroup(api, options, typed);
    if (!group) return;
    const others = await api.call('groups.members', { conversation: url });
    const { isMember, log, isRestricted, isAdministrator, topic, isOpen, sharesHistory } = group;
    const members = others.map((each) => ({
      name: each.name,
      identityUrl: each.identityUrl,
      isAdministrator: each.isAdministrator,
      hasOldDevice: each.hasOldDevice,
    }));
    if (options.json) {
      await print(
        toJson({
          name,
          url,
          isMember,
          log,
          isRestricted,
          isAdministrator,
          members,
          topic,
          isOpen,
          sharesHistory,
        }),
      );
      return;
    }
    const administrators = [
      ...(isAdministrator ? ['you'] : []),
      ...members.filter((each) => each.isAdministrator).map((each) => each.name),
    ];
    const lines = [
      `Name: ${name}`,
      `Members: ${[...(isMember ? ['you'] : []), ...members.map((each) => each.name)].join(', ')}`,
      `Administrators: ${administrators.join(', ') || 'none'}`,
      `Changes: ${isRestricted && group.hasAdministrator ? 'administrators only' : 'any member'}`,
      topic ? `Topic: ${topic}` : undefined,
      isOpen ? 'Anyone in the team can join.' : undefined,
      sharesHistory ? 'Newcomers get its recent messages.' : undefined,
      weaknessOf(group, members),
    ];
    await print(...lines.filter((line) => line !== undefined).map(inert));
  });
}

export const promote = (options: GlobalOptions, typed: string, names: string[]): Promise<void> =>
  change(
    options,
    typed,
    async (api, url) => ({ promote: await memberUrlsOf(api, url, names) }),
    'Named as administrator of',
  );

export const dismiss = (options: GlobalOptions, typed: string, names: string[]): Promise<void> =>
  change(
    options,
    typed,
    async (api, conversation) => {
      const urls = await memberUrlsOf(api, conversation, names);
      const members = await api.call('groups.members', { conversation });
      const plain = members.find(
        (each) => urls.includes(each.identityUrl) && !each.isAdministrator,
      );
      if (plain)
        throw new Error(
          `${plain.name} is not an administrator. List them with "furrow groups show".`,
        );
      return { dismiss: urls };
    },
    'Dismissed as administrator of',
  );

export const resign = (options: GlobalOptions, typed: string): Promise<void> =>
  change(
    options,
    typed,
    async (api) => ({ dismiss: [await ownUrlOf(api)] }),
    'You are no longer an administrator of',
  );

export const restrict = (options: GlobalOptions, typed: string): Promise<void> =>
  change(
    options,
    typed,
    async (api, name) => {
      if (
        (await api.call('contacts.find', { name, prefer: [] }))?.group?.hasAdministrator === false
      )
        note(
          'This has no effect until the group has an administrator. Name one with "furrow groups promote".',
        );
      return { isRestricted: true };
    },
    'Only administrators can change',
  );

export const unrestrict = (options: GlobalOptions, typed: string): Promise<void> =>
  change(options, typed, () => ({ isRestricted: false }), 'Every member can change');
