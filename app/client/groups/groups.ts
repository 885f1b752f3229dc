/** What the user does with groups. */
import type { Input, Output } from '../../api/commands/contract.ts';
import { NOTES_NAME, NOTES_URL } from '../../api/model/rules.ts';
import { hasOldDevice, parseTrustedCard } from '../../protocol/envelope/card.ts';
import type { GroupRoster } from '../../protocol/envelope/content.ts';
import { clockOf, merged, NO_ROSTER } from '../../protocol/envelope/group-roster.ts';
import { GroupLog } from '../../protocol/groups/group-log.ts';
import { isSignedGroupUrl, signedGroupUrlOf } from '../../protocol/groups/group-statement.ts';
import type { Identity } from '../../protocol/statements/keys.ts';
import { unlessMalformed } from '../../protocol/wire/reader.ts';
import type { OpenChannels } from '../connections/channels/open-channels.ts';
import { addressWaiting } from '../sending/group-addressing.ts';
import { announce } from '../sending/roster-letters.ts';
import type { Change } from '../store/commits.ts';
import type { ClientContext } from '../store/context.ts';
import { conversationOf, findConversation, shownName } from '../store/conversation-rows.ts';
import type { Conversation, Person } from '../store/conversation-rows.ts';
import { readLog } from '../store/group-logs.ts';
import { expectMember, readRoster, saveGroup, stateOf } from '../store/group-rows.ts';
import { tellDepartures } from './departures.ts';
import { replaceLog, replaceRoster, revisionBy } from './rosters.ts';
import { signPending } from './signing.ts';
import { isEmpty, isOnlyRemoval, partsOf, planOf } from './wishes.ts';
import type { Plan, Wish } from './wishes.ts';

type MemberRow = Omit<
  Output<'groups.members'>[number],
  'isContact' | 'isAdministrator' | 'hasOldDevice'
> &
  Pick<Person, 'standing' | 'card'> & { isAdministrator: 0 | 1 };

/** Queues what else these people get, now that we have added them. */
type Welcome = (
  change: Change,
  channels: OpenChannels,
  group: Conversation,
  identityUrls: string[],
) => Promise<void>;

export class Groups {
  readonly #context: ClientContext;
  readonly #channels: OpenChannels;

  readonly #welcome: Welcome;

  constructor(context: ClientContext, channels: OpenChannels, welcome: Welcome) {
    this.#welcome = welcome;
    this.#context = context;
    this.#channels = channels;
  }

  /** Gives the group's URL. */
  async create({ id, name, members, ...settings }: Input<'groups.create'>): Promise<string> {
    const { identity } = this.#context.self;
    const url = signedGroupUrlOf(identity.url, id);
    if (members.length === 0 && !settings.isOpen)
      throw new Error('A group needs someone besides you. Choose its members.');
    await this.#context.commit(async (change) => {
      if (await findConversation(change.sql, url)) return;
      const [group, empty] = [await saveGroup(change.sql, url, 'contact'), GroupLog.of(url)];
      const plan = await planOf(
        change,
        group,
        { name, add: [identity.url, ...members], ...settings },
        NO_ROSTER,
        empty,
      );
      const add = [...(plan?.add.values() ?? [])];
      const log = unlessMalformed(() => {
        const started = empty.withOwn(
          identity,
          { kind: 'start', id, name: plan?.name ?? '', add },
          1,
        );
        return plan?.settings
          ? started.withOwn(identity, { kind: 'change', settings: plan.settings }, 2)
          : started;
      });
      if (!log) throw new Error("These members' cards are too long for one group. Choose fewer.");
      const written = await replaceLog(change, group, NO_ROSTER, empty, log);
      await announce(change, this.#channels, written, {
        concerned: [identity.url],
        isOwnChange: true,
      });
    });
    return url;
  }

  change({ conversation, ...wish }: Wish & { conversation: string }): Promise<void> {
    return this.#context.commit(async (change) => {
      const { sql, self } = change;
      if (conversation === NOTES_URL)
        throw new Error(`${NOTES_NAME} is yours alone, and cannot be changed.`);
      const group = await conversationOf(sql, conversation);
      if (wish.remove?.includes(self.identity.url) && !(await stateOf(sql, group)).isMember) return;
      await expectMember(sql, group);
      await tellDepartures(change, this.#channels, group);
      await signPending(change, this.#channels, group);
      const [roster, log] = [await readRoster(change, group), await readLog(change, conversation)];
      const plan = await planOf(change, group, wish, roster, log);
      if (plan) await this.#apply(change, group, plan, roster, log);
    });
  }

  async members({
    conversation,
    position,
  }: Input<'groups.members'>): Promise<Output<'groups.members'>> {
    const { reader } = this.#context.database;
    const rows = await reader.all<MemberRow>(
      `SELECT identity_url AS identityUrl, ${shownName('contacts')} AS name, standing, state, reason, card,
         is_administrator AS isAdministrator
       FROM members JOIN contacts USING (identity_url)
         LEFT JOIN member_states ON message_position = ?2 AND contact_id = contacts.id
       WHERE group_id = ?1 AND is_in AND (?2 IS NULL OR state IS NOT NULL) ORDER BY contacts.name COLLATE NOCASE`,
      (await conversationOf(reader, conversation)).id,
      position ?? null,
    );
    return rows.map(({ standing, card, isAdministrator, ...row }) => ({
      ...row,
      isContact: standing === 'contact',
      isAdministrator: isAdministrator === 1,
      hasOldDevice: hasOldDevice(parseTrustedCard(card)),
    }));
  }

  async #apply(
    change: Change,
    group: Conversation,
    plan: Plan,
    before: GroupRoster,
    stored: GroupLog,
  ): Promise<void> {
    const { sql, self } = change;
    const clock = clockOf(before) + 1;
    const isSignedGroup = isSignedGroupUrl(stored.url);
    const log = isSignedGroup ? signed(stored, self.identity, plan, clock) : undefined;
    if (isSignedGroup && !log && !isOnlyRemoval(plan))
      throw new Error(
        `${group.name} has had as many changes as a group can. You can still remove members. For anything else, start a new group.`,
      );

    // What was written before the change is not for its newcomers.
    await addressWaiting(change, this.#channels, group);
    const written = log
      ? await replaceLog(change, group, before, stored, log)
      : await replaceRoster(
          change,
          group,
          revisionBy(self.identity.url, before, rosterAfter(before, plan, clock), stored),
        );
    await sql.run('UPDATE groups SET own_clock = ? WHERE id = ?', clock, group.id);
    await announce(change, this.#channels, written, {
      statements: log?.statementsSince(stored),
      concerned: [...plan.add.keys(), ...plan.remove],
      isUnsigned: isSignedGroup && !log ? true : undefined,
      isOwnChange: true,
    });
    await this.#welcome(change, this.#channels, written, [...plan.add.keys()]);
  }
}

/** Undefined if the log does not admit it. Our own leaving or stepping down is a statement of its own, and comes last. */
function signed(
  stored: GroupLog,
  identity: Identity,
  plan: Plan,
  clock: number,
): GroupLog | undefined {
  const { own, rest } = partsOf(plan, identity.url);
  const some = (items: string[]): string[] | undefined => (items.length > 0 ? items : undefined);
  const withPart = (log: GroupLog, part: Plan): GroupLog => {
    const { name, isRestricted, settings, isAsked } = part;
    const [add, remove, promote, dismiss] = [
      [...part.add.values()],
      part.remove,
      part.promote,
      part.dismiss,
    ].map(some);
    const draft = {
      kind: 'change',
      name,
      add,
      remove,
      promote,
      dismiss,
      isRestricted,
      settings,
      isAsked,
    } as const;
    return isEmpty(part) ? log : log.withOwn(identity, draft, clock);
  };
  return unlessMalformed(() => withPart(withPart(stored, rest), own));
}

function rosterAfter(before: GroupRoster, { name, add, remove }: Plan, clock: number): GroupRoster {
  return merged(before, {
    name: name === undefined ? before.name : { text: name, clock },
    members: [
      ...remove.map((identityUrl) => ({ identityUrl, clock })),
      ...Array.from(add, ([identityUrl, card]) => ({
        identityUrl,
        clock,
        card,
        isVouched: true as const,
      })),
    ],
  });
}
