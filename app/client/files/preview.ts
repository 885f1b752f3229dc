import { pictureTypeOf } from '../../api/model/pictures.ts';

/** Null for what is no picture, or too large a one. */
export function dataUrlOf(bytes: Buffer): string | null {
  const type = pictureTypeOf(bytes);
  return type ? `data:${type};base64,${bytes.toString('base64')}` : null;
}
