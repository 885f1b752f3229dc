import { File as FileIcon, X } from 'lucide-react';
import { useEffect, useEffectEvent, useState } from 'react';
import { formatSize } from '../../app/api/model/rules.ts';
import { IconButton } from '../controls/IconButton.tsx';
import type { Attachments } from './use-attachments.ts';

export function AttachmentList({
  attachments: { staged, copying, remove },
}: {
  attachments: Attachments;
}) {
  if (staged.length === 0 && !copying) return null;
  return (
    <ul className="attachments" aria-label="Files to send">
      {copying && (
        <li>
          <FileIcon /> <bdi>{copying.file.name}</bdi>
          <progress aria-label="Preparing" value={copying.bytes} max={copying.file.size} />
          <IconButton
            icon={X}
            label={`Stop sending ${copying.file.name}`}
            onClick={copying.cancel}
          />
        </li>
      )}
      {staged.map(({ id, file }) => (
        <li key={id}>
          <FileIcon /> <bdi>{file.name}</bdi> <small>{formatSize(file.size)}</small>
          <IconButton icon={X} label={`Don’t send ${file.name}`} onClick={() => remove(id)} />
        </li>
      ))}
    </ul>
  );
}

/** Takes files that are dropped anywhere on the window, and says so while they hover. */
export function DropZone({ onFiles }: { onFiles: (files: FileList) => void }) {
  const [depth, setDepth] = useState(0);
  const onDrag = useEffectEvent(({ type, dataTransfer }: DragEvent): void => {
    if (!dataTransfer?.types.includes('Files')) return;
    setDepth((old) => (type === 'drop' ? 0 : Math.max(0, old + (type === 'dragenter' ? 1 : -1))));
    if (type === 'drop') onFiles(dataTransfer.files);
  });
  useEffect(() => {
    const listening = new AbortController();
    for (const type of ['dragenter', 'dragleave', 'drop'] as const)
      window.addEventListener(type, (event) => onDrag(event), { signal: listening.signal });
    return () => listening.abort();
  }, []);
  return depth > 0 && <p className="drop-zone">Drop to attach</p>;
}
