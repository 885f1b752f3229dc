/** Takes the user's messages onto disk. */
import type { Input } from '../../api/commands/contract.ts';
import type { Message } from '../../api/model/model.ts';
import { faultOfText, REVOKED } from '../../api/model/rules.ts';
import type { Sql } from '../../storage/sql.ts';
import { personOf } from '../store/conversation-rows.ts';
import type { Person } from '../store/conversation-rows.ts';
import type { Change, ClientContext } from '../store/context.ts';
import { addressWaiting } from './group-addressing.ts';
import { expectMember } from '../store/group-rows.ts';
import { wireReplyOf } from '../store/message-ids.ts';
import type { Lines } from '../connections/channels/open-channels.ts';
import { CROWDED_OUT } from '../profile/self.ts';
import { appendMessages, unseen } from '../store/message-rows.ts';
import type { Courier } from './outbox-sender.ts';
import { queueTexts } from '../store/outbox-rows.ts';
import type { Placed } from '../store/outbox-rows.ts';
import { requeueFailed } from './resending.ts';
import { markWaiting } from './states.ts';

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
      const replyTo = await wireReplyOf(sql, person, each.replyTo);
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
}
