import { imageSize } from 'image-size';
import { expect, test } from 'vitest';
import { withoutMetadata } from '../../../renderer/files/picture-metadata.ts';
import { JPEG, png, pngChunk, POSITION, withExif } from '../../support/pictures.ts';

const cleaned = async (bytes) =>
  Buffer.from(await (await withoutMetadata(new File([bytes], 'a.bin'))).arrayBuffer());

test('a JPEG loses its position, and keeps its picture and which way is up', async () => {
  const result = await cleaned(withExif(JPEG));
  expect(result.includes(POSITION)).toBe(false);
  expect(imageSize(result)).toMatchObject({ width: 16, height: 8, orientation: 6 });
  expect(result.subarray(2 - JPEG.length)).toEqual(JPEG.subarray(2));
});

test('a PNG loses its Exif and XMP, and keeps the drawing that an editor has put in it', async () => {
  const drawing = pngChunk('tEXt', Buffer.from('mxfile\0<drawing/>'));
  const notes = [
    pngChunk('eXIf', Buffer.from(POSITION)),
    pngChunk('iTXt', Buffer.from(`XML:com.adobe.xmp\0${POSITION}`)),
  ];
  expect(await cleaned(png(2, 2, [0, 0, 0], [...notes, drawing]))).toEqual(
    png(2, 2, [0, 0, 0], [drawing]),
  );
});

test('a WebP loses its Exif, and its length and flags follow', async () => {
  const chunk = (type, ...parts) => {
    const body = Buffer.concat(parts.map((part) => Buffer.from(part)));
    return Buffer.concat([
      Buffer.from(type),
      Buffer.of(body.length, 0, 0, 0),
      body,
      Buffer.alloc(body.length % 2),
    ]);
  };
  const webp = (flags, ...more) =>
    chunk('RIFF', 'WEBP', chunk('VP8X', [flags], Buffer.alloc(9)), chunk('VP8L', 'odd'), ...more);
  expect(await cleaned(webp(0x18, chunk('EXIF', POSITION)))).toEqual(webp(0x10));
});

test('what has no such notes is sent as it is, and a JPEG that cannot be checked is refused', async () => {
  for (const bytes of [
    JPEG,
    JPEG.subarray(0, -2),
    png(2, 2),
    Buffer.from(POSITION),
    Buffer.alloc(0),
  ])
    expect(await cleaned(bytes)).toEqual(bytes);
  await expect(cleaned(Buffer.from(`ffd8ffe00002${'00'.repeat(9)}`, 'hex'))).rejects.toThrow(
    'Send originals',
  );
});
