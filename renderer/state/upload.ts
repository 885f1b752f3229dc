/** Hands a file to the client a piece at a time, so that its size costs no memory. */
import { MAX_FILE_BYTES, MAX_FILE_GIB, UPLOAD_PIECE_BYTES } from '../../app/api/model/rules.ts';
import { api, attempt } from './api.ts';

export function base64Of(piece: Blob, name: string): Promise<string> {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () =>
      resolve(typeof reader.result === 'string' ? reader.result.replace(/^data:[^,]*,?/, '') : '');
    reader.onerror = () =>
      reject(new Error(`${name} cannot be read. If it is a folder, pack it into one file first.`));
    reader.readAsDataURL(piece);
  });
}

interface Watch {
  readonly signal?: AbortSignal;
  readonly onProgress?: (bytes: number) => void;
}

/** What `take` has not made use of is deleted afterwards. */
export async function withUpload(
  file: File,
  take: (source: { upload: string }) => Promise<unknown>,
  { signal, onProgress }: Watch = {},
): Promise<void> {
  if (file.size > MAX_FILE_BYTES)
    throw new Error(`${file.name} is larger than ${MAX_FILE_GIB} GiB. Split it.`);
  const upload = crypto.randomUUID();
  try {
    for (
      let offset = 0;
      (offset === 0 || offset < file.size) && !signal?.aborted;
      offset += UPLOAD_PIECE_BYTES
    ) {
      const base64 = await base64Of(file.slice(offset, offset + UPLOAD_PIECE_BYTES), file.name);
      await api.call('uploads.write', { upload, offset, base64 });
      onProgress?.(Math.min(offset + UPLOAD_PIECE_BYTES, file.size));
    }
    if (!signal?.aborted) await take({ upload });
  } finally {
    await attempt('uploads.discard', { upload });
  }
}
