import { pictureTypeOf } from '../../app/api/model/pictures.ts';
import { MAX_PICTURE_PIXELS } from '../../app/api/model/rules.ts';
import { base64Of } from '../state/upload.ts';

/** Twice what an avatar takes on a fine screen, and small enough to be sent in one letter. */
const SIDE_PX = 192;
const QUALITY = 0.8;
const MAX_SOURCE_BYTES = 100_000_000;

/** The middle of a picture as a small JPEG. Drawing it afresh also leaves out where it was taken. */
export async function smallPictureOf(file: File): Promise<string> {
  const isUsable =
    file.size <= MAX_SOURCE_BYTES && pictureTypeOf(new Uint8Array(await file.arrayBuffer()));
  const picture = isUsable && (await createImageBitmap(file).catch(() => undefined));
  const context = new OffscreenCanvas(SIDE_PX, SIDE_PX).getContext('2d');
  if (!picture || !context)
    throw new Error(
      `${file.name} cannot be used. Choose a JPEG, PNG, GIF or WebP of at most ${MAX_PICTURE_PIXELS / 1e6} megapixels.`,
    );
  const { width, height } = picture;
  const side = Math.min(width, height);
  context.fillStyle = 'white';
  context.fillRect(0, 0, SIDE_PX, SIDE_PX);
  context.imageSmoothingQuality = 'high';
  context.drawImage(
    picture,
    (width - side) / 2,
    (height - side) / 2,
    side,
    side,
    0,
    0,
    SIDE_PX,
    SIDE_PX,
  );
  picture.close();
  return base64Of(
    await context.canvas.convertToBlob({ type: 'image/jpeg', quality: QUALITY }),
    file.name,
  );
}
