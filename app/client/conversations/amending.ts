/** The user's edits, deletions for everyone, and reactions. They travel as messages that nobody sees. */

import type { Input, Output } from '../../api/commands/contract.ts';
import type { Message } from '../../api/model/messages.ts';
import { faultOfText } from '../../api/model/rules.ts';
import { notAppliedWords } from '../../api/text/amendment-words.ts';
import { hasOldDevice, parseTrustedCard } from '../../protocol/envelope/card.ts';
import { isEmoji, MAX_REACTIONS } from '../../protocol/envelope/extras.ts';
import type { Amendment } from '../../protocol/envelope/extras.ts';
import { mentionsIn } from '../sending/mentions.ts';
import type { Outbox } from '../sending/outbox.ts';
import { amendmentsOf, targetOf } from '../store/amendments.ts';
import type { Change } from '../store/commits.ts';
import type { ClientContext } from '../store/context.ts';
import type { Conversation } from '../store/conversation-rows.ts';
import { membersOf } from '../store/group-rows.ts';
import { unseen } from '../store/message-rows.ts';
import { addNotice } from '../store/notice-rows.ts';
import { messagesWhere } from '../store/shown-messages.ts';

type Wish = Input<'messages.retract'>;
type Outcome = Output<'messages.retract'>;

interface Situation {
  readonly change: Change;
  readonly conversation: Conversation;
  readonly message: Message;
  /** Our own that hold. */
  readonly earlier: Amendment[];
}

/** Gives nothing if the message is as wished already. */
type Author = (situation: Situation) => Amendment | undefined | Promise<Amendment | undefined>;

function expectOurs({ direction }: Message, verb: string): void {
  if (direction === 'in') throw new Error(`Only its author can ${verb}.`);
}

/** Keyboards differ in whether they add the mark that asks for colour. */
const usualFormOf = (emoji: string): string =>
  emoji
    .replace(/(?<=\p{EPres})\ufe0f/gu, '')
    .replace(/(?!\p{EPres})[\p{ExtPict}#*\d](?!\ufe0f|\p{EMod})/gu, '$&\ufe0f');

export class Amending {
  readonly #context: ClientContext;
  readonly #outbox: Outbox;

  constructor(context: ClientContext, outbox: Outbox) {
    this.#context = context;
    this.#outbox = outbox;
  }

  edit({ text, mentions: given, ...wish }: Input<'messages.edit'>): Promise<Outcome> {
    return this.#amend(wish, async ({ change, conversation, message }) => {
      expectOurs(message, 'edit a message');
      const fault = message.file
        ? 'A file cannot be edited. Delete it, and send another.'
        : faultOfText(text);
      if (fault) throw new Error(fault);
      const mentions = await mentionsIn(change.sql, conversation, text, [
        ...(given ?? []),
        ...(message.mentions ?? []),
      ]);
      return text === message.text ? undefined : { kind: 'edit', text, mentions };
    });
  }

  retract(wish: Wish): Promise<Outcome> {
    return this.#amend(wish, ({ message }) => {
      expectOurs(message, 'delete a message for everyone');
      return { kind: 'delete' };
    });
  }

  react({ emoji: typed, isOn, ...wish }: Input<'messages.react'>): Promise<Outcome> {
    return this.#amend(wish, ({ earlier }) => {
      const emoji = usualFormOf(typed.trim());
      if (!isEmoji(emoji)) throw new Error('A reaction must be one emoji, such as 👍.');
      const before = earlier.find((each) => each.kind === 'reaction')?.emojis ?? [];
      if (before.includes(emoji) === isOn) return undefined;
      if (isOn && before.length >= MAX_REACTIONS)
        throw new Error(
          `You can give a message at most ${MAX_REACTIONS} reactions. Take one back first.`,
        );
      return {
        kind: 'reaction',
        emoji,
        emojis: isOn ? [...before, emoji] : before.filter((each) => each !== emoji),
      };
    });
  }

  #amend({ conversation: url, id, target }: Wish, author: Author): Promise<Outcome> {
    return this.#context.commit(async (change) => {
      const { sql, self } = change;
      const conversation = await this.#outbox.recipientOf(sql, url);
      if ((await unseen(sql, conversation, 'out', [{ id }])).length === 0) return {};
      const [message] = await messagesWhere(
        sql,
        'messages.contact_id = ? AND direction = ? AND messages.id = ?',
        ...[conversation.id, target.direction, target.id],
      );
      if (!message) throw new Error('That message is not in this conversation any more.');
      const replyTo = targetOf(self, url, target);
      const ours = (await amendmentsOf(sql, conversation, replyTo)).filter(
        ({ direction }) => direction === 'out',
      );
      const earlier = ours.flatMap(({ extras }) => extras?.amends ?? []);
      const amends = await author({ change, conversation, message, earlier });
      if (!amends) return {};
      // It must outdate the earlier ones, whatever the clock says.
      const sentAt = Math.max(Date.now(), (ours[0]?.sentAt ?? 0) + 1);
      await this.#outbox.add(change, conversation, [
        { id, text: '', sentAt, replyTo, extras: { amends } },
      ]);
      return { warning: await warnOfOldDevices(change, conversation, amends) };
    });
  }
}

async function warnOfOldDevices(
  change: Change,
  conversation: Conversation,
  { kind }: Amendment,
): Promise<string | undefined> {
  const people = conversation.isGroup ? await membersOf(change.sql, conversation) : [conversation];
  const names = people
    .filter(({ card }) => hasOldDevice(parseTrustedCard(card)))
    .map(({ name }) => name);
  if (hasOldDevice(change.self.card)) names.unshift('You');
  if (names.length === 0) return undefined;
  const warning = notAppliedWords(kind, names);
  await addNotice(change, conversation, warning);
  return warning;
}
