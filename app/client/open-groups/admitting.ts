/** Adds the colleagues who ask to join our open groups. Members take turns, so that one addition is the rule. */

import { messageOf } from '../../api/carriers/carrier.ts';
import type { Input } from '../../api/commands/contract.ts';
import type { Content } from '../../protocol/envelope/content.ts';
import { GroupCommit } from '../../storage/group-commit.ts';
import type { OpenChannels } from '../connections/channels/open-channels.ts';
import type { Groups } from '../groups/groups.ts';
import type { Change } from '../store/commits.ts';
import type { ClientContext } from '../store/context.ts';
import type { Person } from '../store/conversation-rows.ts';
import { readLog } from '../store/group-logs.ts';

const TURN_MS = 1500;
const MAX_TURNS = 8;

/** For the groups table, with our relay's pin as ?1. */
export const ADMITS =
  'open_to = ?1 AND is_member AND (NOT is_restricted OR groups.is_administrator OR NOT has_administrator)';

interface JoinRequest {
  readonly groupId: number;
  readonly contactId: number;
  readonly clock: number;
  readonly turn: number;
}

/** Any card can name our relay, so only the directory shows that someone is in our team. */
export async function noteJoinRequest(
  change: Change,
  person: Person,
  { group, clock, turn }: Content<'join'>,
): Promise<void> {
  await change.sql.run(
    `INSERT OR REPLACE INTO join_requests SELECT groups.id, ?2, ?3, ?4 FROM groups JOIN contacts USING (id)
     WHERE identity_url = ?5 AND ${ADMITS} AND EXISTS (SELECT 1 FROM contacts WHERE id = ?2 AND directory_pin = ?1)`,
    ...[change.self.card.relay.pin, person.id, clock, turn, group],
  );
  change.changedGroups.add(group);
}

export class Admitting {
  readonly #context: ClientContext;
  readonly #channels: OpenChannels;
  readonly #groups: Groups;
  readonly #rounds = new GroupCommit<undefined>(() => this.#work());
  /** When each request was first seen, by `performance.now`. */
  #seenAt = new Map<string, number>();
  #timer: NodeJS.Timeout | undefined;
  #isStopped = false;

  constructor(context: ClientContext, channels: OpenChannels, groups: Groups) {
    this.#context = context;
    this.#channels = channels;
    this.#groups = groups;
  }

  get isBusy(): boolean {
    return !this.#rounds.isIdle;
  }

  /** Before we have caught up, another member may have added them already. */
  wake(): void {
    if (this.#channels.isCaughtUp && !this.#isStopped)
      this.#rounds.add(undefined).catch(this.#context.reporting('cannot add a newcomer'));
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    await this.#rounds.settled();
    clearTimeout(this.#timer);
  }

  async #work(): Promise<void> {
    const { database, self } = this.#context;
    const requests = await database.reader.all<JoinRequest>(
      'SELECT group_id AS groupId, contact_id AS contactId, clock, turn FROM join_requests',
    );
    const waiting = new Map<string, number>();
    for (const request of requests) {
      const key = `${request.groupId} ${request.contactId}`;
      const seenAt = this.#seenAt.get(key) ?? performance.now();
      const devicesAhead = self.card.devices.findIndex(({ url }) => url === self.deviceUrl);
      const waitMs = Math.min(request.turn + devicesAhead, MAX_TURNS) * TURN_MS;
      if (performance.now() - seenAt < waitMs) waiting.set(key, seenAt);
      else await this.#answer(request);
    }
    this.#seenAt = waiting;
    clearTimeout(this.#timer);
    if (waiting.size > 0) this.#timer = setTimeout(() => this.wake(), TURN_MS);
  }

  async #answer(request: JoinRequest): Promise<void> {
    const { database, commit, emit } = this.#context;
    const wish = await commit((change) => wishFor(change, request));
    if (wish)
      await this.#groups
        .change({ ...wish, isAsked: true })
        .catch((error: unknown) => emit({ type: 'refused', cause: messageOf(error) }));
    await database.transaction((sql) =>
      sql.run(
        'DELETE FROM join_requests WHERE group_id = ? AND contact_id = ?',
        request.groupId,
        request.contactId,
      ),
    );
  }
}

/** Nobody comes back whom a member has removed, nor on a request from before they left. */
async function wishFor(
  change: Change,
  { groupId, contactId, clock }: JoinRequest,
): Promise<Input<'groups.change'> | undefined> {
  const row = await change.sql.get<{ conversation: string; identityUrl: string }>(
    `SELECT own.identity_url AS conversation, asker.identity_url AS identityUrl
     FROM groups JOIN contacts AS own USING (id) JOIN contacts AS asker ON asker.id = ?3
     WHERE groups.id = ?2 AND ${ADMITS} AND own.standing = 'contact' AND asker.standing = 'contact'
       AND asker.team_standing = 'member' AND asker.relay ->> 'pin' = ?1 AND NOT EXISTS (
         SELECT 1 FROM members WHERE group_id = ?2 AND members.identity_url = asker.identity_url AND (is_in OR members.clock > ?4)
       )`,
    ...[change.self.card.relay.pin, groupId, contactId, clock],
  );
  if (!row || (await readLog(change, row.conversation)).wasExpelled(row.identityUrl))
    return undefined;
  return { conversation: row.conversation, add: [row.identityUrl] };
}
