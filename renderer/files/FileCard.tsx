import { File as FileIcon } from 'lucide-react';
import { useState } from 'react';
import type { FileStatus } from '../../app/api/model/messages.ts';
import { formatSize } from '../../app/api/model/rules.ts';
import { api, isDesktop } from '../state/api.ts';
import { useAction } from '../state/use-action.ts';
import { Player } from './Player.tsx';
import { isPicture, playedTypeOf, usePreview } from './media.ts';

function wordsFor({ state, size, bytes, problem, isSource }: FileStatus): string {
  const whole = formatSize(size);
  if (state === 'moving') return `${formatSize(bytes)} of ${whole}${problem ? `. ${problem}` : ''}`;
  if (state === 'done') return whole;
  return `${whole} · ${problem ?? (state === 'cancelled' ? 'Cancelled' : isSource ? 'Waiting for them to accept' : 'Not downloaded')}`;
}

function Picture({ file, onView }: Props) {
  const preview = usePreview(file);
  const [isBroken, setIsBroken] = useState(false);
  return (
    <div className="media" data-kind="picture">
      {preview === null || isBroken ? (
        <span>This picture is damaged or too large to show here.</span>
      ) : (
        preview && (
          <button title="View" onClick={onView}>
            <img src={preview} alt={`Preview of ${file.name}`} onError={() => setIsBroken(true)} />
          </button>
        )
      )}
    </div>
  );
}

interface Props {
  file: FileStatus;
  onView: () => void;
}

export function FileCard({ file, onView }: Props) {
  const { id, name, state, size, bytes, isSource } = file;
  const playedType = playedTypeOf(file);
  const [savedAs, setSavedAs] = useState<string>();
  const { problem, run } = useAction();
  const button = (label: string, work: () => Promise<unknown>) => (
    <button onClick={() => run(work)}>{label}</button>
  );
  const cancel = () => api.call('files.cancel', { file: id });
  return (
    <div className="file">
      {isPicture(file) && <Picture file={file} onView={onView} />}
      {playedType && <Player file={file} type={playedType} />}
      <div className="about">
        <FileIcon />
        <p>
          <bdi>{name}</bdi>
        </p>
        <span>{problem ?? (savedAs ? `Saved as ${savedAs}` : wordsFor(file))}</span>
      </div>
      {state === 'moving' && (
        <progress
          aria-label={isSource ? 'Sent so far' : 'Received so far'}
          value={bytes}
          max={size}
        />
      )}
      <div className="actions">
        {state === 'done' &&
          !isSource &&
          button('Save to Downloads', async () =>
            setSavedAs((await api.call('files.save', { file: id })).path),
          )}
        {isDesktop &&
          state === 'done' &&
          !isSource &&
          button('Save As…', async () =>
            setSavedAs((await api.call('files.saveAs', { file: id }))?.path ?? savedAs),
          )}
        {isDesktop &&
          state === 'done' &&
          button('Show in Folder', () => api.call('files.showInFolder', { file: id }))}
        {(state === 'moving' || state === 'offered') &&
          button(state === 'offered' && !isSource ? 'Decline' : 'Cancel', cancel)}
        {state !== 'moving' &&
          state !== 'done' &&
          !isSource &&
          button(state === 'failed' ? 'Try again' : 'Download', () =>
            api.call('files.accept', { file: id }),
          )}
      </div>
    </div>
  );
}
