/** The user's messages that have not been sent yet: why each waits, and taking one back. */
import type { Input, Output } from '../../api/commands/contract.ts';
import type { Message } from '../../api/model/messages.ts';
import { isGroupUrl } from '../../protocol/addressing/urls.ts';
import type { Sql } from '../../storage/sql.ts';
import type { OutboxSender } from '../sending/outbox-sender.ts';
import { audienceOf, OWN_AUDIENCE } from '../store/audience.ts';
import type { Change } from '../store/commits.ts';
import type { ClientContext } from '../store/context.ts';
import { MESSAGE, selectMessages, WITH_CONTACT } from '../store/shown-messages.ts';
import { deleteMessage } from './deletion.ts';

type Obstacles = (identityUrl: string) => { reason: string; nextTryAt?: number } | undefined;

export class UnsentMessages {
  readonly #context: ClientContext;
  readonly #sender: OutboxSender;
  readonly #obstacleTo: Obstacles;

  constructor(context: ClientContext, sender: OutboxSender, obstacleTo: Obstacles) {
    this.#context = context;
    this.#sender = sender;
    this.#obstacleTo = obstacleTo;
  }

  async list({ after = 0, limit }: Input<'outbox.list'>): Promise<Output<'outbox.list'>> {
    const waiting = await selectMessages<Message & { contactId: number }>(
      this.#context.database.reader,
      `SELECT ${MESSAGE}, contact_id AS contactId FROM ${WITH_CONTACT}
       WHERE position > ? AND messages.state IN ('queued', 'failed') ORDER BY position LIMIT ?`,
      after,
      limit,
    );
    const listed: Output<'outbox.list'> = [];
    for (const { contactId, ...each } of waiting) {
      const obstacle =
        each.state === 'queued' &&
        (isGroupUrl(each.conversation)
          ? await this.#obstacleInGroup(each.position)
          : this.#obstacleTo(each.conversation));
      listed.push({
        ...each,
        nextTryAt: this.#sender.nextTryOf(audienceOf(contactId)),
        ...obstacle,
      });
    }
    return listed;
  }

  async #obstacleInGroup(position: number): Promise<ReturnType<Obstacles>> {
    const members = await this.#context.database.reader.all<{
      identityUrl: string;
      name: string;
      state: string;
    }>(
      'SELECT identity_url AS identityUrl, name, state FROM member_states JOIN contacts ON id = contact_id WHERE message_position = ?',
      position,
    );
    const isPartly = members.some(({ state }) => state === 'sent' || state === 'delivered');
    for (const { identityUrl, name, state } of members) {
      const obstacle = state === 'queued' && this.#obstacleTo(identityUrl);
      if (obstacle)
        return {
          ...obstacle,
          reason: `${isPartly ? 'Sent to others, but not' : 'Not'} yet for ${name}. ${obstacle.reason}`,
        };
    }
    return undefined;
  }

  async isEmpty({ conversation }: Input<'outbox.isEmpty'>): Promise<boolean> {
    const row = await this.#context.database.reader.get(
      'SELECT 1 FROM outbox LEFT JOIN contacts ON contacts.id = contact_id WHERE ?1 IS NULL OR identity_url = ?1 LIMIT 1',
      conversation ?? null,
    );
    return row === undefined;
  }

  cancel(input: Input<'outbox.cancel'>): Promise<void> {
    const work = async (change: Change): Promise<void> => {
      if (await this.#hasLeft(change.sql, input.position))
        throw new Error('It is too late to cancel: the message may have arrived already.');
      if (
        await change.sql.get(
          "SELECT 1 FROM messages WHERE position = ? AND text = '' AND state = 'queued'",
          input.position,
        )
      )
        throw new Error('A change to a message cannot be cancelled. Change the message again.');
      await deleteMessage(change, input);
    };
    return this.#context.commit(work, { erases: true });
  }

  async #hasLeft(sql: Sql, position: number): Promise<boolean> {
    const sent = await sql.get(
      `SELECT 1 FROM messages WHERE position = ?1 AND state NOT IN ('queued', 'failed')
       UNION ALL SELECT 1 FROM member_states WHERE message_position = ?1 AND state IN ('sent', 'delivered')`,
      position,
    );
    const rows = await sql.all<{ position: number; audience: string }>(
      'SELECT position, audience FROM outbox WHERE message_position = ? AND audience <> ?',
      position,
      OWN_AUDIENCE,
    );
    const { inFlight } = this.#sender;
    return sent !== undefined || rows.some((row) => row.position <= inFlight.upTo(row.audience));
  }
}
