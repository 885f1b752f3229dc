import { Download } from 'lucide-react';
import { useMemo, useState } from 'react';
import type { FileStatus } from '../../app/api/model/messages.ts';
import { MAX_BATCH } from '../../app/api/model/rules.ts';
import { Dialog } from '../controls/Dialog.tsx';
import { IconButton } from '../controls/IconButton.tsx';
import { Problem } from '../controls/Notice.tsx';
import { OnDemand } from '../controls/OnDemand.tsx';
import { api } from '../state/api.ts';
import { useAction } from '../state/use-action.ts';
import { useLive } from '../state/use-live.ts';
import type { Source } from '../state/use-live.ts';
import { isPicture, usePreview } from './media.ts';

/** Oldest first. */
async function picturesIn(conversation: string): Promise<FileStatus[]> {
  const files: FileStatus[] = [];
  for (let before: number | undefined; ;) {
    const page = await api.call('messages.search', {
      query: '',
      conversation,
      hasFile: true,
      before,
      limit: MAX_BATCH,
    });
    files.push(...page.flatMap(({ file }) => (file?.path && isPicture(file) ? file : [])));
    if (page.length < MAX_BATCH) return files.reverse();
    before = page.at(-1)?.position;
  }
}

interface Props {
  conversation: string;
  first: FileStatus;
  onClose: () => void;
}

export function ViewerDialog({ conversation, first, onClose }: Props) {
  const [file, setFile] = useState(first);
  const [live] = useLive(
    useMemo(
      (): Source<FileStatus[]> => ({
        load: () => picturesIn(conversation),
        isOutdatedBy: ({ type }) => type === 'deleted',
      }),
      [conversation],
    ),
  );
  const pictures = live.state === 'ready' ? live.value : [first];
  const index = pictures.findIndex(({ id }) => id === file.id);
  const url = usePreview(file);
  const [saved, setSaved] = useState<{ id: string; path: string }>();
  const { problem, run } = useAction();
  const save = async () =>
    setSaved({ id: file.id, ...(await api.call('files.save', { file: file.id })) });
  return (
    <Dialog title={file.name} size="full" onClose={onClose}>
      {index < 0 ? (
        <p>This picture has been deleted.</p>
      ) : (
        <OnDemand name="PictureViewer">
          {({ PictureViewer }) => (
            <PictureViewer
              name={file.name}
              url={url}
              index={index}
              count={pictures.length}
              onGo={(next) => setFile(pictures[next] ?? file)}
            >
              <IconButton icon={Download} label="Save to Downloads" onClick={() => run(save)} />
            </PictureViewer>
          )}
        </OnDemand>
      )}
      {saved?.id === file.id && (
        <small role="status" className="path">
          Saved as {saved.path}
        </small>
      )}
      <Problem>{problem}</Problem>
    </Dialog>
  );
}
