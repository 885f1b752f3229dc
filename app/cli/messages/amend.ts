/** `furrow edit`, `delete` and `react` */

import { randomUUID } from 'node:crypto';
import type { Api, Input, Output } from '../../api/commands/contract.ts';
import type { Message } from '../../api/model/messages.ts';
import type { Contact } from '../../api/model/model.ts';
import { toJson } from '../../api/text/plain-text.ts';
import { print } from '../terminal/output.ts';
import type { GlobalOptions } from '../options/options.ts';
import { catchUp, findConversation, findRecipient } from '../profile/find-conversation.ts';
import { expectSent } from '../profile/wait.ts';
import { withProfile } from '../profile/with-profile.ts';
import { note } from '../terminal/output.ts';

type Work = (api: Api, wish: Input<'messages.retract'>) => Promise<Output<'messages.retract'>>;

/** Two people can choose the same id, so the direction that suits the command goes first. */
async function findMessage(
  api: Api,
  options: GlobalOptions,
  { identityUrl, name }: Contact,
  id: string,
  likelier: Message['direction'],
): Promise<Message> {
  const find = () => api.call('messages.find', { conversation: identityUrl, id });
  // It may have come since we were last online.
  if ((await find()).length === 0) await catchUp(api, options, 'isCaughtUp');
  const found = await find();
  const suiting = found.filter(({ direction }) => direction === likelier);
  const [message, other] = suiting.length > 0 ? suiting : found;
  if (!message)
    throw new Error(
      `The conversation with ${name} has no message ${JSON.stringify(id)}. "furrow history --json" shows the ids.`,
    );
  if (other) throw new Error(`The id is ambiguous. Use ${message.id} or ${other.id} instead.`);
  return message;
}

function amend(
  options: GlobalOptions,
  name: string,
  typedId: string,
  likelier: Message['direction'],
  work: Work,
): Promise<void> {
  return withProfile(options, async (api) => {
    const contact = await findRecipient(api, options, name);
    const { id, direction, conversation } = await findMessage(
      api,
      options,
      contact,
      typedId,
      likelier,
    );
    const { warning } = await work(api, {
      conversation,
      id: randomUUID(),
      target: { id, direction },
    });
    if (warning) note(`${warning}.`);
    if (options.json) await print(toJson({ id, warning }));
    await expectSent(api, options, conversation);
  });
}

export const edit = (
  options: GlobalOptions,
  name: string,
  id: string,
  text: string,
): Promise<void> =>
  amend(options, name, id, 'out', (api, wish) => api.call('messages.edit', { ...wish, text }));

export const retract = (options: GlobalOptions, name: string, id: string): Promise<void> =>
  amend(options, name, id, 'out', (api, wish) => api.call('messages.retract', wish));

export const react = (
  options: GlobalOptions,
  name: string,
  id: string,
  reaction: { emoji: string; isOn: boolean },
): Promise<void> =>
  amend(options, name, id, 'in', (api, wish) =>
    api.call('messages.react', { ...wish, ...reaction }),
  );

export function deleteHere(options: GlobalOptions, name: string, typedId: string): Promise<void> {
  return withProfile(options, async (api) => {
    const contact = await findConversation(api, options, name);
    const { id, conversation, position } = await findMessage(api, options, contact, typedId, 'in');
    await api.call('messages.delete', { conversation, position });
    if (options.json) await print(toJson({ id }));
  });
}
