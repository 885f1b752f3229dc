import type { Input, Output } from '../../app/api/commands/contract.ts';
import type { Message } from '../../app/api/model/messages.ts';
import { MAX_BATCH } from '../../app/api/model/rules.ts';
import { api } from '../state/api.ts';
import type { Source } from '../state/use-live.ts';

/** The start of an edit, a deletion or a reaction. */
export const amendmentOf = ({
  conversation,
  id,
  direction,
}: Message): Input<'messages.retract'> => ({
  conversation,
  id: crypto.randomUUID(),
  target: { id, direction },
});

/** Puts the user's reaction on a message, or takes it off if it is there. */
export function toggleReaction(message: Message, emoji: string): Promise<Output<'messages.react'>> {
  const isOn = !message.reactions?.some((each) => each.emoji === emoji && each.isMine);
  return api.call('messages.react', { ...amendmentOf(message), emoji, isOn });
}

/** The ids of our messages whose edit has not left yet. */
export const waitingEditsSource = (conversation: string): Source<string[]> => ({
  load: async () =>
    (await api.call('outbox.list', { limit: MAX_BATCH })).flatMap((each) =>
      each.conversation === conversation && each.amends?.kind === 'edit' ? each.amends.id : [],
    ),
  isOutdatedBy: ({ type }) => type === 'status' || type === 'changed',
});
