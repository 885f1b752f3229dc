/** What the user does with groups. */
import type { Input, Output } from '../../api/commands/contract.ts';
import { MAX_GROUP_MEMBERS } from '../../api/model/rules.ts';
import { groupUrlOf } from '../../protocol/addressing/urls.ts';
import { MAX_ROSTER_ENTRIES } from '../../protocol/envelope/content.ts';
import { faultOfName } from '../../protocol/envelope/fields.ts';
import { clockOf, isIn, memberOf, merged } from '../../protocol/envelope/group-roster.ts';
import type { Member } from '../../protocol/envelope/group-roster.ts';
import type { OpenChannels } from '../connections/channels/open-channels.ts';
import { addressWaiting, queueRoster } from '../sending/group-addressing.ts';
import type { Change } from '../store/commits.ts';
import type { ClientContext } from '../store/context.ts';
import {
  conversationOf,
  findConversation,
  personOf,
  shownName,
} from '../store/conversation-rows.ts';
import type { Conversation } from '../store/conversation-rows.ts';
import { expectMember, membersOf, readRoster, saveGroup, stateOf } from '../store/group-rows.ts';
import { NO_ROSTER, replaceRoster } from './rosters.ts';

type Wish = Omit<Input<'groups.change'>, 'conversation'>;

export class Groups {
  readonly #context: ClientContext;
  readonly #channels: OpenChannels;

  constructor(context: ClientContext, channels: OpenChannels) {
    this.#context = context;
    this.#channels = channels;
  }

  /** Gives the group's URL. */
  async create({ id, name, members }: Input<'groups.create'>): Promise<string> {
    const url = groupUrlOf(id);
    if (members.length === 0)
      throw new Error('A group needs someone besides you. Choose its members.');
    await this.#context.commit(async (change) => {
      if (await findConversation(change.sql, url)) return;
      const add = [change.self.identity.url, ...members];
      await this.#apply(
        change,
        await saveGroup(change.sql, url, 'contact'),
        { name, add },
        NO_ROSTER,
      );
    });
    return url;
  }

  change({ conversation, ...wish }: Input<'groups.change'>): Promise<void> {
    return this.#context.commit(async (change) => {
      const group = await conversationOf(change.sql, conversation);
      if (
        wish.remove?.includes(change.self.identity.url) &&
        !(await stateOf(change.sql, group)).isMember
      )
        return;
      await expectMember(change.sql, group);
      await this.#apply(change, group, wish, await readRoster(change, group));
    });
  }

  async members({
    conversation,
    position,
  }: Input<'groups.members'>): Promise<Output<'groups.members'>> {
    const { reader } = this.#context.database;
    const rows = await reader.all<
      Omit<Output<'groups.members'>[number], 'isContact'> & { standing: string }
    >(
      `SELECT identity_url AS identityUrl, ${shownName('contacts')} AS name, standing, state, reason
       FROM members JOIN contacts USING (identity_url)
         LEFT JOIN member_states ON message_position = ?2 AND contact_id = contacts.id
       WHERE group_id = ?1 AND is_in AND (?2 IS NULL OR state IS NOT NULL) ORDER BY contacts.name COLLATE NOCASE`,
      (await conversationOf(reader, conversation)).id,
      position ?? null,
    );
    return rows.map(({ standing, ...row }) => ({ ...row, isContact: standing === 'contact' }));
  }

  async #apply(
    change: Change,
    group: Conversation,
    { name, add = [], remove = [] }: Wish,
    before: typeof NO_ROSTER,
  ): Promise<void> {
    const { sql, self } = change;
    const clock = clockOf(before) + 1;
    const text = name?.trim().normalize() ?? before.name.text;
    const fault = faultOfName(text);
    if (fault) throw new Error(fault);
    const members: Member[] = remove
      .filter((url) => isIn(memberOf(before, url)))
      .map((identityUrl) => ({ identityUrl, clock }));
    for (const identityUrl of add.filter((url) => !isIn(memberOf(before, url))))
      members.push({
        identityUrl,
        clock,
        card: await cardToAdd(change, identityUrl),
        isVouched: true,
      });
    if (members.length === 0 && text === before.name.text) return;

    const after = merged(before, {
      name: text === before.name.text ? before.name : { text, clock },
      members,
    });
    if (add.length > 0 && after.members.filter(isIn).length > MAX_GROUP_MEMBERS)
      throw new Error(`A group can have at most ${MAX_GROUP_MEMBERS} members. Choose fewer.`);
    if (after.members.length > MAX_ROSTER_ENTRIES)
      throw new Error(
        `${MAX_ROSTER_ENTRIES} people have been in this group, which is the most. Start a new one.`,
      );

    // What was written before the change is not for its newcomers.
    await addressWaiting(change, this.#channels, group);
    const told = await membersOf(sql, group);
    const written = await replaceRoster(change, group, before, after, self.identity.url);
    await sql.run('UPDATE groups SET own_clock = ? WHERE id = ?', clock, group.id);
    const everyone = new Map(
      [...told, ...(await membersOf(sql, group))].map((each) => [each.id, each]),
    );
    await queueRoster(change, this.#channels, written, after, [...everyone.values()]);
  }
}

async function cardToAdd({ sql, self }: Change, identityUrl: string): Promise<string> {
  if (identityUrl === self.identity.url) return self.card.line;
  const { name, standing, card } = await personOf(sql, identityUrl);
  if (standing !== 'contact')
    throw new Error(`${name} is not a contact, so you cannot add them to a group.`);
  return card;
}
