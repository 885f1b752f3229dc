/** What the user wants to change in a group: what of it is news, and whether they may. */
import type { Input } from '../../api/commands/contract.ts';
import { MAX_GROUP_MEMBERS } from '../../api/model/rules.ts';
import { hasOldDevice, parseTrustedCard } from '../../protocol/envelope/card.ts';
import { MAX_ROSTER_ENTRIES } from '../../protocol/envelope/content.ts';
import type { GroupRoster } from '../../protocol/envelope/content.ts';
import { faultOfName, faultOfTopic } from '../../protocol/envelope/fields.ts';
import { NO_ROSTER, presentIn } from '../../protocol/envelope/group-roster.ts';
import { withoutExtension } from '../../protocol/envelope/pasted-line.ts';
import { isForAdministrators } from '../../protocol/groups/admission.ts';
import type { GroupLog } from '../../protocol/groups/group-log.ts';
import { isSignedGroupUrl } from '../../protocol/groups/group-statement.ts';
import type { GroupSettings } from '../../protocol/groups/group-statement.ts';
import type { Change } from '../store/commits.ts';
import { findPerson, personOf } from '../store/conversation-rows.ts';
import type { Conversation } from '../store/conversation-rows.ts';

export type Wish = Omit<Input<'groups.change'>, 'conversation'> & Pick<Plan, 'isAsked'>;

/** A wish without what is so already. */
export interface Plan {
  readonly name?: string;
  /** Cards, by identity URL. */
  readonly add: Map<string, string>;
  readonly remove: string[];
  readonly promote: string[];
  readonly dismiss: string[];
  readonly isRestricted?: boolean;
  readonly settings?: Partial<GroupSettings>;
  readonly isAsked?: true;
}

/** Undefined if there is nothing to do. Fails with the reason if it cannot be done. */
export async function planOf(
  change: Change,
  group: Conversation,
  wish: Wish,
  roster: GroupRoster,
  log: GroupLog,
): Promise<Plan | undefined> {
  const { membership } = log;
  const present = presentIn(roster);
  const those = (urls: string[] | undefined, test: (url: string) => boolean): string[] =>
    [...new Set(urls)].filter(test);
  const name = wish.name?.trim().normalize() ?? roster.name.text;
  const fault = faultOfName(name);
  if (fault) throw new Error(fault);
  const add = new Map<string, string>();
  for (const identityUrl of those(wish.add, (each) => !present.has(each)))
    add.set(identityUrl, await cardToAdd(change, identityUrl, log));
  const remove = those(wish.remove, (each) => present.has(each));
  const plan: Plan = {
    name: name === roster.name.text ? undefined : name,
    add,
    remove,
    promote: those(
      wish.promote,
      (each) => !membership.isAdministrator(each) && !remove.includes(each),
    ),
    dismiss: those(
      wish.dismiss,
      (each) => membership.isAdministrator(each) && !remove.includes(each),
    ),
    isRestricted: wish.isRestricted === membership.isRestricted ? undefined : wish.isRestricted,
    settings: newSettings(change, wish, log.settings),
    isAsked: wish.isAsked,
  };
  if (isEmpty(plan)) return undefined;
  if (plan.promote.some((each) => !present.has(each) && !add.has(each)))
    throw new Error(`Only a member of ${group.name} can be its administrator. Add them first.`);
  expectRoom(plan, roster);
  if (roster !== NO_ROSTER) await expectRight(change, group, plan, log);
  return plan;
}

function newSettings({ self }: Change, wish: Wish, held: GroupSettings): Plan['settings'] {
  const topic = wish.topic?.trim().normalize() ?? held.topic;
  const fault = faultOfTopic(topic);
  if (fault) throw new Error(fault);
  const { isOpen = held.openTo !== '', sharesHistory = held.sharesHistory } = wish;
  const openTo = wish.isOpen ? self.card.relay.pin : isOpen ? held.openTo : '';
  const changed = {
    ...(topic !== held.topic && { topic }),
    ...(openTo !== held.openTo && { openTo }),
    ...(sharesHistory !== held.sharesHistory && { sharesHistory }),
  };
  return Object.keys(changed).length > 0 ? changed : undefined;
}

const isAboutRights = (plan: Plan): boolean =>
  isForAdministrators({ ...plan, promoted: plan.promote, dismissed: plan.dismiss });

export const isOnlyRemoval = (plan: Plan): boolean =>
  (plan.name ?? plan.settings) === undefined && plan.add.size === 0 && !isAboutRights(plan);

/** What we do to ourselves, and the rest. */
export function partsOf(plan: Plan, ownUrl: string): { own: Plan; rest: Plan } {
  const only = (urls: string[], isOwn: boolean): string[] =>
    urls.filter((each) => (each === ownUrl) === isOwn);
  return {
    own: {
      add: new Map(),
      promote: [],
      remove: only(plan.remove, true),
      dismiss: only(plan.dismiss, true),
    },
    rest: { ...plan, remove: only(plan.remove, false), dismiss: only(plan.dismiss, false) },
  };
}

export const isEmpty = (plan: Plan): boolean => isOnlyRemoval(plan) && plan.remove.length === 0;

async function cardToAdd(
  { sql, self }: Change,
  identityUrl: string,
  log: GroupLog,
): Promise<string> {
  if (identityUrl === self.identity.url) return withoutExtension(self.card.line);
  const { name, standing, teamStanding, card } = await personOf(sql, identityUrl);
  if (teamStanding === 'removed' || log.membership.hasDeparted(identityUrl))
    throw new Error(`${name} has left the team, so you cannot add them to a group.`);
  if (standing !== 'contact')
    throw new Error(`${name} is not a contact, so you cannot add them to a group.`);
  return withoutExtension(card);
}

function expectRoom({ add, remove }: Plan, roster: GroupRoster): void {
  if (add.size > 0 && presentIn(roster).size + add.size - remove.length > MAX_GROUP_MEMBERS)
    throw new Error(`A group can have at most ${MAX_GROUP_MEMBERS} members. Choose fewer.`);
  const everyone = new Set([
    ...roster.members.map(({ identityUrl }) => identityUrl),
    ...add.keys(),
  ]);
  if (everyone.size > MAX_ROSTER_ENTRIES)
    throw new Error(
      `${MAX_ROSTER_ENTRIES} people have been in this group, which is the most. Start a new one.`,
    );
}

async function expectRight(
  change: Change,
  { name }: Conversation,
  plan: Plan,
  log: GroupLog,
): Promise<void> {
  const { membership } = log;
  const ownUrl = change.self.identity.url;
  const { rest } = partsOf(plan, ownUrl);
  if (isEmpty(rest)) return;
  if (!isSignedGroupUrl(log.url)) {
    if (!isAboutRights(rest) && !rest.settings) return;
    throw new Error(
      `${name} was made with Furrow 0.1, so it has no ${rest.settings ? 'such setting' : 'administrators'}. Start a new group.`,
    );
  }
  if (!membership.isMember(ownUrl) && !isOnlyRemoval(rest))
    throw new Error(
      `You were added to ${name} with Furrow 0.1, and a member with a newer Furrow has yet to confirm that. Write to the group, and try again once they have been online.`,
    );
  if (!membership.mayChange(ownUrl))
    throw new Error(`Only administrators can change ${name}. Ask one of them.`);
  if (isAboutRights(rest) && !membership.mayAdminister(ownUrl))
    throw new Error(
      `Only administrators can choose who may ${rest.settings ? 'join or read' : 'change'} ${name}. Ask one of them.`,
    );
  const opposed =
    membership.isRestricted || isAboutRights(rest) ? [...rest.remove, ...rest.dismiss] : [];
  const senior = opposed.find((each) => !membership.outranks(ownUrl, each));
  if (senior !== undefined)
    throw new Error(
      `${(await personOf(change.sql, senior)).name} has been an administrator at least as long as you. Ask them to step down, or ask an earlier administrator.`,
    );
  if (rest.isRestricted ?? membership.isRestricted)
    await expectNewAdministrators(change, rest, log);
}

/** Furrow 0.1 cannot sign that it leaves, so its user could strand a restricted group. */
async function expectNewAdministrators({ sql }: Change, plan: Plan, log: GroupLog): Promise<void> {
  const staying = [...presentIn(log.roster)].filter(
    (each) =>
      log.membership.isAdministrator(each) && ![...plan.dismiss, ...plan.remove].includes(each),
  );
  for (const identityUrl of [...plan.promote, ...(plan.isRestricted ? staying : [])]) {
    const person = await findPerson(sql, identityUrl);
    if (person && hasOldDevice(parseTrustedCard(person.card)))
      throw new Error(
        `${person.name} has a device with Furrow 0.1, so cannot be an administrator while changes are left to administrators. Ask them to update it.`,
      );
  }
}
