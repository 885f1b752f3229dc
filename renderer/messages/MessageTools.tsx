import { Check, Copy, Forward, Pencil, Trash2, Users, Reply, SmilePlus } from 'lucide-react';
import { useState } from 'react';
import type { Message } from '../../app/api/model/messages.ts';
import { IconButton } from '../controls/IconButton.tsx';

type Action = (message: Message) => void;

export interface MessageActions {
  /** To a message, or to the end. */
  readonly goTo: (position?: number) => void;
  /** Undefined where the user cannot write. */
  readonly writing:
    | {
        readonly reply: Action;
        readonly edit: Action;
        readonly chooseReaction: Action;
        readonly react: (message: Message, emoji: string) => void;
      }
    | undefined;
  /** In a group. */
  readonly showDelivery: Action | undefined;
  readonly view: Action;
  readonly forward: Action;
  readonly delete: Action;
}

interface Props {
  message: Message;
  actions: MessageActions;
  /** Shows why the work has failed. */
  run: (work: () => Promise<unknown>) => void;
}

export function MessageTools({ message, actions, run }: Props) {
  const { writing, showDelivery } = actions;
  const { text, file, direction } = message;
  const [isCopied, setIsCopied] = useState(false);
  const copy = () => navigator.clipboard.writeText(text).then(() => setIsCopied(true));
  const isOwn = direction === 'out';
  return (
    <div className="tools" onBlur={() => setIsCopied(false)}>
      {writing && <IconButton icon={Reply} label="Reply" onClick={() => writing.reply(message)} />}
      {writing && (
        <IconButton
          icon={SmilePlus}
          label="React"
          onClick={() => writing.chooseReaction(message)}
        />
      )}
      {writing && isOwn && !file && (
        <IconButton icon={Pencil} label="Edit" onClick={() => writing.edit(message)} />
      )}
      {!file && (
        <IconButton
          icon={isCopied ? Check : Copy}
          label={isCopied ? 'Copied' : 'Copy'}
          onClick={() => run(copy)}
        />
      )}
      {file?.path !== null && (
        <IconButton icon={Forward} label="Forward" onClick={() => actions.forward(message)} />
      )}
      {showDelivery && isOwn && (
        <IconButton icon={Users} label="Who has it" onClick={() => showDelivery(message)} />
      )}
      <IconButton icon={Trash2} label="Delete" onClick={() => actions.delete(message)} />
    </div>
  );
}
