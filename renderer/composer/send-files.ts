import { messageOf } from '../../app/api/carriers/carrier.ts';
import type { Message } from '../../app/api/model/messages.ts';
import { withoutMetadata } from '../files/picture-metadata.ts';
import { api } from '../state/api.ts';
import { withUpload } from '../state/upload.ts';
import { changeDraft, draftOf } from './drafts.ts';
import type { Attachment } from './drafts.ts';

/** Copying goes on, one file after another, while the user is in another conversation. */
let last: Promise<void> = Promise.resolve();

export const referenceTo = (message: Message | undefined) =>
  message && { id: message.id, direction: message.direction };

export function stageFiles(conversation: string, files: Iterable<File>): void {
  const added = Array.from(files, (file) => ({ id: crypto.randomUUID(), file }));
  changeDraft(conversation, ({ staged }) => ({
    staged: [...staged, ...added],
    problem: undefined,
  }));
}

/** One that fails returns to the draft. */
async function sendOne(
  conversation: string,
  attachment: Attachment,
  isOriginal: boolean,
  answered: Message | undefined,
): Promise<void> {
  const { id } = attachment;
  const cancelling = new AbortController();
  try {
    const file = isOriginal ? attachment.file : await withoutMetadata(attachment.file);
    const onProgress = (bytes: number): void =>
      changeDraft(conversation, { copying: { file, bytes, cancel: () => cancelling.abort() } });
    onProgress(0);
    const name = file.name || 'file';
    await withUpload(
      file,
      (source) =>
        api.call('files.send', { conversation, id, name, source, replyTo: referenceTo(answered) }),
      { signal: cancelling.signal, onProgress },
    );
  } catch (error) {
    changeDraft(conversation, ({ staged, replyTo }) => ({
      staged: [...staged, attachment],
      replyTo: replyTo ?? answered,
      problem: messageOf(error),
    }));
  }
  changeDraft(conversation, ({ leaving }) => ({ leaving: leaving - 1, copying: undefined }));
}

/** The first of them is the reply, if there is one. */
export function sendStaged(conversation: string, replyTo: Message | undefined): void {
  const { staged, sendsOriginals, leaving } = draftOf(conversation).get();
  changeDraft(conversation, {
    staged: [],
    sendsOriginals: false,
    leaving: leaving + staged.length,
  });
  for (const [index, each] of staged.entries())
    last = last.then(() =>
      sendOne(conversation, each, sendsOriginals, index === 0 ? replyTo : undefined),
    );
}
