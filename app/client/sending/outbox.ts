/** Takes the user's messages onto disk, and tells which of them still wait. */
import type { Input, Output } from '../../api/contract.ts';
import type { Message } from '../../api/model.ts';
import { faultOfText, REVOKED } from '../../api/rules.ts';
import { isGroupUrl } from '../../protocol/urls.ts';
import type { Sql } from '../../storage/sql.ts';
import { personOf } from '../contact-rows.ts';
import type { Person } from '../contact-rows.ts';
import type { Change, ClientContext } from '../context.ts';
import { addressWaiting } from '../groups/addressing.ts';
import { expectMember } from '../groups/group-rows.ts';
import { wireReplyOf } from '../groups/message-ids.ts';
import { CROWDED_OUT } from '../membership.ts';
import { appendMessages, MESSAGE, selectMessages, unseen, WITH_CONTACT } from '../message-rows.ts';
import { audienceOf } from './audience.ts';
import type { Courier } from './courier.ts';
import type { Lines } from './lines.ts';
import { queueTexts } from './outbox-rows.ts';
import type { Placed } from './outbox-rows.ts';
import { requeueFailed } from './resending.ts';
import { markWaiting } from './states.ts';

type Obstacles = (identityUrl: string) => { reason: string; nextTryAt?: number } | undefined;

export class Outbox {
  readonly #context: ClientContext;
  readonly #lines: Lines;
  readonly #courier: Courier;

  constructor(context: ClientContext, lines: Lines, courier: Courier) {
    this.#context = context;
    this.#lines = lines;
    this.#courier = courier;
  }

  async send({ conversation, messages }: Input<'messages.send'>): Promise<void> {
    const fault = messages.map(({ text }) => faultOfText(text)).find(Boolean);
    if (fault) throw new Error(fault);
    const sentAt = Date.now();
    const authors = { in: conversation, out: this.#context.self.identity.url };
    const written = messages.map(({ id, text, replyTo }) => ({
      id,
      text,
      sentAt,
      replyTo: replyTo && { id: replyTo.id, author: authors[replyTo.direction] },
    }));
    await this.#context.commit(async (change) => {
      const person = await this.recipientOf(change.sql, conversation);
      await this.add(change, person, await unseen(change.sql, person, 'out', written));
    });
  }

  /** Fails unless we may write to them. */
  async recipientOf(sql: Sql, conversation: string): Promise<Person> {
    const person = await personOf(sql, conversation);
    const { name, standing } = person;
    if (this.#context.self.isRevoked) throw new Error(REVOKED);
    if (this.#context.self.isCrowdedOut) throw new Error(CROWDED_OUT);
    if (standing === 'request')
      throw new Error(
        person.isGroup
          ? `You have not joined ${name} yet. Accept it first.`
          : `${name} is not a contact yet. Accept their request first.`,
      );
    if (standing === 'blocked') throw new Error(`${name} is blocked. Unblock them first.`);
    if (person.isGroup) await expectMember(sql, person);
    else if (standing === 'removed')
      throw new Error(`You have removed ${name}. Add their card first.`);
    return person;
  }

  async add(change: Change, person: Person, fresh: Omit<Placed, 'position'>[]): Promise<Message[]> {
    const { sql } = change;
    const messages = await appendMessages(sql, person, 'out', fresh);
    const placed: Placed[] = [];
    for (const [index, each] of fresh.entries()) {
      const replyTo = person.isGroup ? await wireReplyOf(sql, person, each.replyTo) : each.replyTo;
      placed.push({ ...each, replyTo, position: messages[index]?.position ?? 0 });
    }
    await queueTexts(change, person, placed);
    if (messages.length > 0) change.events.push({ type: 'messages', messages });
    if (person.isGroup && this.#lines.isCaughtUp) await addressWaiting(change, this.#lines);
    change.afterwards.push(() => this.#context.contactChanged(person.identityUrl));
    return messages;
  }

  async retry(conversation: string): Promise<void> {
    await this.#courier.settled();
    await this.#context.commit(async (change) => {
      const person = await personOf(change.sql, conversation);
      await requeueFailed(change, person);
      if (this.#lines.isCaughtUp) await addressWaiting(change, this.#lines);
      const alone = await change.sql.all<{ audience: string }>(
        "SELECT DISTINCT audience FROM outbox WHERE contact_id = ? AND audience NOT LIKE '%,%'",
        person.id,
      );
      for (const { audience } of alone) {
        await markWaiting(change, Number(audience), 'queued', null);
        change.afterwards.push(() => this.#courier.tryNow(audience));
      }
    });
  }

  async list(
    { after = 0, limit }: Input<'outbox.list'>,
    obstacleTo: Obstacles,
  ): Promise<Output<'outbox.list'>> {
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
          ? await this.#obstacleInGroup(each.position, obstacleTo)
          : obstacleTo(each.conversation));
      listed.push({
        ...each,
        nextTryAt: this.#courier.nextTryOf(audienceOf(contactId)),
        ...obstacle,
      });
    }
    return listed;
  }

  async #obstacleInGroup(position: number, obstacleTo: Obstacles): Promise<ReturnType<Obstacles>> {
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
      const obstacle = state === 'queued' && obstacleTo(identityUrl);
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

  async expectWaiting(sql: Sql, { position }: Input<'outbox.cancel'>): Promise<void> {
    const isSent = await sql.get(
      `SELECT 1 FROM messages WHERE position = ?1 AND state NOT IN ('queued', 'failed')
       UNION ALL SELECT 1 FROM member_states WHERE message_position = ?1 AND state IN ('sent', 'delivered')`,
      position,
    );
    const rows = await sql.all<{ position: number; audience: string }>(
      "SELECT position, audience FROM outbox WHERE message_position = ? AND audience <> '0'",
      position,
    );
    if (isSent || rows.some((row) => row.position <= this.#courier.takenUpTo(row.audience)))
      throw new Error('It is too late to cancel: the message has left this computer.');
  }
}
