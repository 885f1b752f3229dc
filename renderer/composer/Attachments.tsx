import { File as FileIcon, X } from 'lucide-react';
import { useEffect, useEffectEvent, useState } from 'react';
import { pictureTypeOf } from '../../app/api/model/pictures.ts';
import { formatSize } from '../../app/api/model/rules.ts';
import { Toggle } from '../controls/Choices.tsx';
import { IconButton } from '../controls/IconButton.tsx';
import { isPicture } from '../files/media.ts';
import { useStore } from '../state/store.ts';
import { changeDraft, draftOf } from './drafts.ts';

const PHOTO_NAME = /\.(png|jpe?g|webp)$/i;
const UNCHECKED_NAME = /\.(hei[cf]|avif|tiff?|dng|mov|mp4|m4v)$/i;

/** Only a picture whose stated size is bearable is decoded. */
function Thumbnail({ file }: { file: File }) {
  const [url, setUrl] = useState<string>();
  useEffect(() => {
    if (!isPicture(file)) return undefined;
    const made = URL.createObjectURL(file);
    file.arrayBuffer().then(
      (bytes) => pictureTypeOf(new Uint8Array(bytes)) && setUrl(made),
      () => setUrl(undefined),
    );
    return () => URL.revokeObjectURL(made);
  }, [file]);
  return url ? (
    <img src={url} alt={`Thumbnail of ${file.name}`} onError={() => setUrl(undefined)} />
  ) : (
    <FileIcon />
  );
}

export function AttachmentList({ conversation }: { conversation: string }) {
  const { staged, copying, sendsOriginals } = useStore(draftOf(conversation));
  if (staged.length === 0 && !copying) return null;
  const remove = (id: string): void =>
    changeDraft(conversation, {
      staged: staged.filter((each) => each.id !== id),
      problem: undefined,
    });
  return (
    <>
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
            <Thumbnail file={file} /> <bdi>{file.name}</bdi> <small>{formatSize(file.size)}</small>
            <IconButton icon={X} label={`Don’t send ${file.name}`} onClick={() => remove(id)} />
          </li>
        ))}
      </ul>
      {staged.some(({ file }) => PHOTO_NAME.test(file.name)) && (
        <Toggle
          label="Send originals"
          hint="Otherwise, where and with what a picture was taken is left out."
          isOn={sendsOriginals}
          onChange={(isOn) =>
            changeDraft(conversation, { sendsOriginals: isOn, problem: undefined })
          }
        />
      )}
      {staged.some(({ file }) => UNCHECKED_NAME.test(file.name)) && (
        <small className="caveat">
          A film or a picture of this kind is sent as it is, and may say where it was taken.
        </small>
      )}
    </>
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
