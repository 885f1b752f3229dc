import { useState } from 'react';
import type { Message } from '../../app/api/model/messages.ts';
import { NOTES_URL } from '../../app/api/model/rules.ts';
import { Choices } from '../controls/Choices.tsx';
import { ConfirmDialog } from '../controls/ConfirmDialog.tsx';
import { api } from '../state/api.ts';
import { amendmentOf } from './amendments.ts';

interface Props {
  message: Message;
  /** Whether the user can still write in its conversation. */
  mayWrite: boolean;
  onWarning: (warning: string | undefined) => void;
  onClose: () => void;
}

export function DeleteDialog({ message, mayWrite, onWarning, onClose }: Props) {
  const { conversation, position, direction, file } = message;
  const mayRetract = mayWrite && direction === 'out';
  const [scope, setScope] = useState<'everyone' | 'here'>(mayRetract ? 'everyone' : 'here');
  const isNote = conversation === NOTES_URL;
  const scopes = {
    everyone: isNote ? 'On all my devices' : 'For everyone',
    here: 'On this computer',
  };
  async function confirm(): Promise<void> {
    if (scope === 'here') await api.call('messages.delete', { conversation, position });
    else onWarning((await api.call('messages.retract', amendmentOf(message))).warning);
  }
  return (
    <ConfirmDialog
      title="Delete this message?"
      verb="Delete"
      options={
        mayRetract && (
          <Choices legend="Delete it" options={scopes} value={scope} onChange={setScope} />
        )
      }
      onConfirm={confirm}
      onClose={onClose}
    >
      It is deleted from {scope === 'here' ? 'this computer only' : 'every device that has it'}
      {file && ', with its file'}.{' '}
      {scope === 'everyone'
        ? 'A copy that someone has made stays.'
        : mayRetract && 'If it has not left yet, it is not sent.'}
    </ConfirmDialog>
  );
}
