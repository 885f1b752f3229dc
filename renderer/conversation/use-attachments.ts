import { useEffect, useState } from 'react';
import { messageOf } from '../../app/api/carriers/carrier.ts';
import { api } from '../state/api.ts';
import { withUpload } from '../state/upload.ts';

export interface Attachment {
  readonly id: string;
  readonly file: File;
}

export interface Attachments {
  /** Chosen, and not sent yet. */
  readonly staged: Attachment[];
  /** The one that is being copied into the profile. */
  readonly copying:
    { readonly file: File; readonly bytes: number; readonly cancel: () => void } | undefined;
  readonly problem: string | undefined;
  readonly add: (files: Iterable<File>) => void;
  readonly remove: (id: string) => void;
  readonly send: () => void;
}

type Sending = Pick<Attachments, 'copying' | 'problem'>;

/** Copying goes on, one file after another, while the user is in another conversation. */
const sendings = new Map<string, Sending>();
const changes = new EventTarget();
let last: Promise<void> = Promise.resolve();

async function sendOne(conversation: string, { id, file }: Attachment): Promise<void> {
  const cancelling = new AbortController();
  const show = (now: Partial<Sending>): void => {
    sendings.set(conversation, {
      problem: sendings.get(conversation)?.problem,
      copying: undefined,
      ...now,
    });
    changes.dispatchEvent(new Event(conversation));
  };
  const onProgress = (bytes: number): void =>
    show({ copying: { file, bytes, cancel: () => cancelling.abort() } });
  try {
    onProgress(0);
    await withUpload(
      file,
      (source) => api.call('files.send', { conversation, id, name: file.name || 'file', source }),
      { signal: cancelling.signal, onProgress },
    );
    show({});
  } catch (error) {
    show({ problem: messageOf(error) });
  }
}

/** A file that is dropped or pasted waits beside the composer, since it can't be taken back once it has left. */
export function useAttachments(conversation: string): Attachments {
  const [staged, setStaged] = useState<Attachment[]>([]);
  const [sending, setSending] = useState(sendings.get(conversation));
  useEffect(() => {
    const update = (): void => setSending(sendings.get(conversation));
    changes.addEventListener(conversation, update);
    return () => changes.removeEventListener(conversation, update);
  }, [conversation]);

  return {
    staged,
    copying: sending?.copying,
    problem: sending?.problem,
    add(files) {
      const added = Array.from(files, (file) => ({ id: crypto.randomUUID(), file }));
      setStaged((old) => [...old, ...added]);
    },
    remove: (id) => setStaged((old) => old.filter((each) => each.id !== id)),
    send() {
      sendings.set(conversation, {
        copying: sendings.get(conversation)?.copying,
        problem: undefined,
      });
      setSending(sendings.get(conversation));
      for (const each of staged) last = last.then(() => sendOne(conversation, each));
      setStaged([]);
    },
  };
}
