/** Takes the user's messages onto disk. */
import type { Input } from '../../api/commands/contract.ts';
import {
  faultOfText,
  hasLeftWords,
  NEEDS_CONSENT,
  NOTES_URL,
  REVOKED,
} from '../../api/model/rules.ts';
import type { Extras } from '../../protocol/envelope/extras.ts';
import type { Sql } from '../../storage/sql.ts';
import type { OpenChannels } from '../connections/channels/open-channels.ts';
import { CROWDED_OUT } from '../profile/self.ts';
import { targetOf } from '../store/amendments.ts';
import type { Change } from '../store/commits.ts';
import type { ClientContext } from '../store/context.ts';
import { conversationOf } from '../store/conversation-rows.ts';
import type { Conversation } from '../store/conversation-rows.ts';
import { expectMember } from '../store/group-rows.ts';
import { wireReplyOf } from '../store/message-ids.ts';
import { unseen } from '../store/message-rows.ts';
import type { NewMessage } from '../store/message-rows.ts';
import { announceMessages, appendMessages } from '../store/new-messages.ts';
import { queueTexts } from '../store/outbox-rows.ts';
import type { Placed } from '../store/outbox-rows.ts';
import { addressWaiting } from './group-addressing.ts';
import { mentionsIn } from './mentions.ts';
import type { OutboxSender } from './outbox-sender.ts';
import { requeueFailed } from './resending.ts';
import { markWaiting } from './states.ts';

function expectUnblocked({ name, standing }: Conversation): void {
  if (standing === 'blocked') throw new Error(`${name} is blocked. Unblock them first.`);
}

/** Queues what a group must hear before our next text. */
type BeforeGroupText = (change: Change, group: Conversation) => Promise<void>;

export class Outbox {
  readonly #context: ClientContext;
  readonly #channels: OpenChannels;
  readonly #sender: OutboxSender;
  readonly #beforeGroupText: BeforeGroupText;

  constructor(
    context: ClientContext,
    channels: OpenChannels,
    sender: OutboxSender,
    beforeGroupText: BeforeGroupText,
  ) {
    this.#context = context;
    this.#channels = channels;
    this.#sender = sender;
    this.#beforeGroupText = beforeGroupText;
  }

  async send({ conversation: conversationUrl, messages }: Input<'messages.send'>): Promise<void> {
    const fault = messages.map(({ text }) => faultOfText(text)).find(Boolean);
    if (fault) throw new Error(fault);
    const sentAt = Date.now();
    await this.#context.commit(async (change) => {
      const { sql, self } = change;
      const conversation = await this.recipientOf(sql, conversationUrl);
      const written: NewMessage[] = [];
      for (const { id, text, replyTo, ...rest } of await unseen(
        sql,
        conversation,
        'out',
        messages,
      )) {
        const mentions = rest.isForwarded
          ? undefined
          : await mentionsIn(sql, conversation, text, rest.mentions);
        const extras: Extras | undefined = rest.isForwarded
          ? { isForwarded: true }
          : mentions && { mentions };
        written.push({
          id,
          text,
          sentAt,
          extras,
          replyTo: replyTo && targetOf(self, conversationUrl, replyTo),
        });
      }
      await this.add(change, conversation, written);
    });
  }

  /** Fails unless we may write to them. */
  async recipientOf(sql: Sql, conversationUrl: string): Promise<Conversation> {
    const conversation = await conversationOf(sql, conversationUrl);
    const { name, standing } = conversation;
    if (this.#context.self.isRevoked) throw new Error(REVOKED);
    if (this.#context.self.isCrowdedOut) throw new Error(CROWDED_OUT);
    if (this.#context.self.request) throw new Error(NEEDS_CONSENT);
    if (conversation.teamStanding === 'removed') throw new Error(hasLeftWords(name));
    if (standing === 'request')
      throw new Error(
        conversation.isGroup
          ? `You have not joined ${name} yet. Accept it first.`
          : `${name} is not a contact yet. Accept their request first.`,
      );
    expectUnblocked(conversation);
    if (conversation.isGroup) await expectMember(sql, conversation);
    else if (standing === 'removed')
      throw new Error(`You have removed ${name}. Add their card first.`);
    return conversation;
  }

  async add(
    change: Change,
    conversation: Conversation,
    fresh: Omit<Placed, 'position'>[],
  ): Promise<void> {
    const { sql } = change;
    if (conversation.isGroup) await this.#beforeGroupText(change, conversation);
    const stored = await appendMessages(change, conversation, 'out', fresh);
    const onTheWire: Placed[] = [];
    for (const each of stored)
      onTheWire.push({ ...each, replyTo: await wireReplyOf(sql, conversation, each.replyTo) });
    await queueTexts(change, conversation, onTheWire);
    await announceMessages(change, stored);
    if (conversation.isGroup && this.#channels.isCaughtUp)
      await addressWaiting(change, this.#channels);
    else if (conversation.identityUrl === NOTES_URL)
      await addressWaiting(change, this.#channels, conversation);
    change.afterwards.push(() => this.#context.contactChanged(conversation.identityUrl));
  }

  async retry(conversationUrl: string): Promise<void> {
    await this.#sender.settled();
    await this.#context.commit(async (change) => {
      const conversation = await conversationOf(change.sql, conversationUrl);
      if (conversation.teamStanding === 'removed') throw new Error(hasLeftWords(conversation.name));
      expectUnblocked(conversation);
      await requeueFailed(change, conversation);
      if (this.#channels.isCaughtUp) await addressWaiting(change, this.#channels);
      const alone = await change.sql.all<{ audience: string }>(
        "SELECT DISTINCT audience FROM outbox WHERE contact_id = ? AND audience NOT LIKE '%,%'",
        conversation.id,
      );
      for (const { audience } of alone) {
        await markWaiting(change, Number(audience), 'queued', null);
        change.afterwards.push(() => this.#sender.tryNow(audience));
      }
    });
  }
}
