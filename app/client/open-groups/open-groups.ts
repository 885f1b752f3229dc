/** Lists our open groups at the relay, browses the team's, and asks to join one. */

import type { Output } from '../../api/commands/contract.ts';
import { MAX_GROUP_MEMBERS } from '../../api/model/rules.ts';
import { MAX_OPEN_GROUPS } from '../../protocol/extensions/directory.ts';
import type { DirectoryMessage } from '../../protocol/extensions/directory.ts';
import { GroupCommit } from '../../storage/group-commit.ts';
import type { OpenChannels } from '../connections/channels/open-channels.ts';
import type { DirectoryClient } from '../connections/relays/directory-client.ts';
import type { Groups } from '../groups/groups.ts';
import { ASKED_GROUPS } from '../groups/requests.ts';
import { readPreferences } from '../profile/preferences.ts';
import type { Change } from '../store/commits.ts';
import type { ClientContext } from '../store/context.ts';
import { findConversation, findPerson } from '../store/conversation-rows.ts';
import { readLog } from '../store/group-logs.ts';
import { stateOf } from '../store/group-rows.ts';
import { queue } from '../store/outbox-rows.ts';
import { ADMITS, Admitting } from './admitting.ts';

type Offer = DirectoryMessage<'offerGroups'>['groups'][number];
type Listed = DirectoryMessage<'groups'>['groups'][number];

interface Parts {
  readonly context: ClientContext;
  readonly channels: OpenChannels;
  readonly groups: Groups;
  readonly directory: () => DirectoryClient | undefined;
  readonly isOnline: (identityUrl: string) => boolean;
}

export class OpenGroups {
  readonly #parts: Parts;
  readonly #admitting: Admitting;
  readonly #offers = new GroupCommit<undefined>(() => this.#offer());

  constructor(parts: Parts) {
    const { context, channels, groups } = (this.#parts = parts);
    this.#admitting = new Admitting(context, channels, groups);
    context.onCommit(({ changedGroups }) => changedGroups.size > 0 && this.wake());
  }

  get isBusy(): boolean {
    return this.#admitting.isBusy || !this.#offers.isIdle;
  }

  /** A group may have changed, or we have caught up with the relay. */
  wake(): void {
    const { channels, context } = this.#parts;
    this.#admitting.wake();
    if (channels.isCaughtUp)
      this.#offers.add(undefined).catch(context.reporting('cannot list open groups'));
  }

  async stop(): Promise<void> {
    await Promise.all([this.#admitting.stop(), this.#offers.settled()]);
  }

  async browse(): Promise<Output<'groups.browse'>> {
    const { reader } = this.#parts.context.database;
    const listed = await this.#listed();
    const asked = (await ASKED_GROUPS.read(reader)) ?? [];
    const rows = await reader.all<{ url: string }>(
      'SELECT identity_url AS url FROM groups JOIN contacts USING (id) WHERE is_member',
    );
    const ours = new Set(rows.map(({ url }) => url));
    return listed.map(({ url, name, topic, size }) => ({
      url,
      name,
      topic,
      size,
      state: ours.has(url) ? 'member' : asked.includes(url) ? 'asked' : 'open',
    }));
  }

  /** Every member is asked, those who are online first. */
  async join(url: string): Promise<void> {
    const { context, isOnline } = this.#parts;
    const group = (await this.#listed()).find((each) => each.url === url);
    if (!group) throw new Error('That group is not open to the team. Ask a member to add you.');
    await context.commit(async (change) => {
      const { sql } = change;
      const known = await findConversation(sql, url);
      const state = known && (await stateOf(sql, known));
      if (state?.isMember) return;
      await expectWelcome(change, group);
      const people = await Promise.all(group.admitters.map((each) => findPerson(sql, each)));
      const members = people
        .flatMap((each) =>
          each && each.standing !== 'blocked' && each.teamStanding === 'member' ? each : [],
        )
        .sort((a, b) => Number(isOnline(b.identityUrl)) - Number(isOnline(a.identityUrl)));
      if (members.length === 0)
        throw new Error(`No member of ${group.name} can be reached. Try again later.`);
      const clock = Math.max(group.clock, state?.clock ?? 0);
      for (const [turn, member] of members.entries())
        await queue(change, member, { kind: 'join', group: url, clock, turn });
      await ASKED_GROUPS.write(sql, [...new Set(await ASKED_GROUPS.read(sql)).add(url)]);
    });
  }

  async #listed(): Promise<Listed[]> {
    const { channels, directory } = this.#parts;
    const connected = channels.isCaughtUp || channels.isCatchingUp ? directory() : undefined;
    if (!connected)
      throw new Error('The open groups are listed at the relay. Try again once you are connected.');
    await this.#offers.settled();
    return connected.openGroups();
  }

  async #offer(): Promise<void> {
    const { context, directory } = this.#parts;
    const rows = await context.database.reader.all<{ json: string }>(
      `SELECT json_patch('{}', json_object(
         'url', identity_url, 'revision', (SELECT count(*) FROM statements WHERE subject = contacts.identity_url),
         'admits', json(iif(${ADMITS} AND standing = 'contact', 'true', 'false')),
         'listing', json(iif(open_to = ?1 AND size > 0, json_object('name', name, 'topic', topic, 'size', size, 'clock', clock), NULL))
       )) AS json FROM groups JOIN contacts USING (id) WHERE open_to IN (?1, '') AND standing <> 'request'
       ORDER BY is_member DESC, open_to DESC, id LIMIT ${MAX_OPEN_GROUPS}`,
      context.self.card.relay.pin,
    );
    directory()?.offerGroups(rows.map(({ json }) => JSON.parse(json) as Offer));
  }
}

/** Members pass over these requests without an answer, so the user is told here. */
async function expectWelcome(change: Change, { url, name, size }: Listed): Promise<void> {
  if (!(await readPreferences(change.sql)).isListed)
    throw new Error(
      `Only people in the team directory can join ${name} by themselves. List yourself, or ask a member to add you.`,
    );
  if ((await readLog(change, url)).wasExpelled(change.self.identity.url))
    throw new Error(`You were removed from ${name}. Ask a member to add you.`);
  if (size >= MAX_GROUP_MEMBERS)
    throw new Error(`${name} has ${MAX_GROUP_MEMBERS} members, which is the most.`);
}
