/** Which files are shown or played in place. The name decides, so that the room is kept before the file has come. */
import { useEffect, useState } from 'react';
import type { FileStatus } from '../../app/api/model/messages.ts';
import { MAX_PREVIEW_BYTES } from '../../app/api/model/rules.ts';
import { api } from '../state/api.ts';

/** A file is played from memory. */
const MAX_PLAYED_BYTES = 256 * 1024 ** 2;

const PLAYED_TYPES: Record<string, string> = {
  mp3: 'audio/mpeg',
  m4a: 'audio/mp4',
  aac: 'audio/aac',
  wav: 'audio/wav',
  ogg: 'audio/ogg',
  oga: 'audio/ogg',
  opus: 'audio/ogg',
  flac: 'audio/flac',
  mp4: 'video/mp4',
  m4v: 'video/mp4',
  mov: 'video/mp4',
  webm: 'video/webm',
};

type Named = Pick<FileStatus, 'name' | 'size'>;

export const isPicture = ({ name, size }: Named): boolean =>
  size <= MAX_PREVIEW_BYTES && /\.(png|jpe?g|gif|webp)$/i.test(name);

export function playedTypeOf({ name, size }: Named): string | undefined {
  const ending = /\.(\w{3,4})$/.exec(name)?.[1] ?? '';
  return size <= MAX_PLAYED_BYTES ? PLAYED_TYPES[ending.toLowerCase()] : undefined;
}

/** A data URL. Undefined until it has loaded, and null for what is no picture after all. */
export function usePreview({ id, path }: FileStatus): string | null | undefined {
  const [preview, setPreview] = useState<{ id: string; url: string | null }>();
  const isWhole = path !== null;
  useEffect(() => {
    if (!isWhole) return undefined;
    let isActive = true;
    void api
      .call('files.preview', { file: id })
      .catch(() => null)
      .then((url) => isActive && setPreview({ id, url }));
    return () => {
      isActive = false;
    };
  }, [id, isWhole]);
  return preview?.id === id ? preview.url : undefined;
}

export async function readWhole({ id, size }: FileStatus, type: string): Promise<Blob> {
  const pieces: Blob[] = [];
  for (let offset = 0; offset < size;) {
    const bytes = atob((await api.call('files.read', { file: id, offset })).base64);
    if (bytes === '') break;
    const piece = new Uint8Array(bytes.length);
    for (let index = 0; index < bytes.length; index++) piece[index] = bytes.charCodeAt(index);
    pieces.push(new Blob([piece]));
    offset += bytes.length;
  }
  return new Blob(pieces, { type });
}
