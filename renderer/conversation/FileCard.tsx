import { File as FileIcon } from 'lucide-react';
import { useEffect, useState } from 'react';
import type { FileStatus } from '../../app/api/model/messages.ts';
import { formatSize } from '../../app/api/model/rules.ts';
import { api } from '../state/api.ts';
import { useAction } from '../state/use-action.ts';

const PICTURE_NAME = /\.(png|jpe?g|gif|webp)$/i;

function wordsFor({ state, size, bytes, problem, isSource }: FileStatus): string {
  const whole = formatSize(size);
  if (state === 'moving') return `${formatSize(bytes)} of ${whole}${problem ? `. ${problem}` : ''}`;
  if (state === 'done') return whole;
  return `${whole} · ${problem ?? (state === 'cancelled' ? 'Cancelled' : isSource ? 'Waiting for them to accept' : 'Not downloaded')}`;
}

function usePreview({ id, name, path }: FileStatus): [string | null, () => void] {
  const [preview, setPreview] = useState<string | null>(null);
  const mayHaveOne = path !== null && PICTURE_NAME.test(name);
  useEffect(() => {
    if (mayHaveOne)
      api.call('files.preview', { file: id }).then(setPreview, () => setPreview(null));
  }, [id, mayHaveOne]);
  return [preview, () => setPreview(null)];
}

export function FileCard({ file }: { file: FileStatus }) {
  const { id, name, state, size, bytes, isSource } = file;
  const [preview, dropPreview] = usePreview(file);
  const [savedAs, setSavedAs] = useState<string>();
  const { problem, run } = useAction();
  const button = (label: string, work: () => Promise<unknown>) => (
    <button onClick={() => run(work)}>{label}</button>
  );
  const cancel = () => api.call('files.cancel', { file: id });
  return (
    <div className="file">
      {preview && <img src={preview} alt={`Preview of ${name}`} onError={dropPreview} />}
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
