import { LoaderCircle, Play } from 'lucide-react';
import { useEffect, useState } from 'react';
import type { FileStatus } from '../../app/api/model/messages.ts';
import { useAction } from '../state/use-action.ts';
import { readWhole } from './media.ts';

/** Nothing is decoded until the user asks for it. */
export function Player({ file, type }: { file: FileStatus; type: string }) {
  const [url, setUrl] = useState<string>();
  const [hasFailed, setHasFailed] = useState(false);
  const { isBusy, problem, run } = useAction();
  useEffect(() => (url ? () => URL.revokeObjectURL(url) : undefined), [url]);
  const Kind = type.startsWith('video') ? 'video' : 'audio';
  const load = async () => setUrl(URL.createObjectURL(await readWhole(file, type)));
  return (
    <div className="media" data-kind={Kind}>
      {hasFailed || problem ? (
        <span>{problem ?? 'This cannot be played here. Save it to open it elsewhere.'}</span>
      ) : url ? (
        <Kind
          ref={takeFocus}
          src={url}
          aria-label={file.name}
          controls
          autoPlay
          onError={() => setHasFailed(true)}
        />
      ) : (
        <button
          aria-label={`Play ${file.name}`}
          disabled={file.path === null}
          onClick={() => !isBusy && run(load)}
        >
          {isBusy ? <LoaderCircle className="spinning" /> : <Play />} Play
        </button>
      )}
    </div>
  );
}

/** The button that had the focus is gone. And the row that has it stays, and plays on, while the user scrolls. */
const takeFocus = (player: HTMLElement | null): void => player?.focus({ preventScroll: true });
