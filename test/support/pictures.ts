/** Small real pictures. */

import { crc32, deflateSync } from 'node:zlib';

export function pngChunk(type, data) {
  const body = Buffer.concat([Buffer.from(type), data]);
  const chunk = Buffer.concat([Buffer.alloc(4), body, Buffer.alloc(4)]);
  chunk.writeUInt32BE(data.length);
  chunk.writeUInt32BE(crc32(body), chunk.length - 4);
  return chunk;
}

/** Of one colour. With one bit for each pixel, even an enormous one is a small file. */
export function png(width, height, colour = [46, 107, 78], otherChunks = []) {
  const header = Buffer.from([0, 0, 0, 0, 0, 0, 0, 0, 1, 3, 0, 0, 0]);
  header.writeUInt32BE(width);
  header.writeUInt32BE(height, 4);
  return Buffer.concat([
    Buffer.from('89504e470d0a1a0a', 'hex'),
    pngChunk('IHDR', header),
    pngChunk('PLTE', Buffer.from(colour)),
    ...otherChunks,
    pngChunk('IDAT', deflateSync(Buffer.alloc((Math.ceil(width / 8) + 1) * height))),
    pngChunk('IEND', Buffer.alloc(0)),
  ]);
}

const segment = (marker, ...parts) => {
  const body = Buffer.concat(parts.map((part) => Buffer.from(part)));
  return Buffer.concat([
    Buffer.of(0xff, marker, (body.length + 2) >> 8, (body.length + 2) & 0xff),
    body,
  ]);
};

/** Grey, and 16 by 8 pixels. Each Huffman table has one code, so each block is two zero bits. */
export const JPEG = Buffer.concat([
  Buffer.of(0xff, 0xd8),
  segment(0xdb, [0], Buffer.alloc(64, 1)),
  segment(0xc0, [8, 0, 8, 0, 16, 1, 1, 0x11, 0]),
  ...[0x00, 0x10].map((table) => segment(0xc4, [table, 1], Buffer.alloc(16))),
  segment(0xda, [1, 1, 0, 0, 63, 0]),
  Buffer.of(0x0f, 0xff, 0xd9),
]);

export const POSITION = '52°31′N 13°24′E';

/** Turned by a quarter, with the position in its Exif, in its XMP, and in what a phone adds after its end. */
export const withExif = (jpeg) =>
  Buffer.concat([
    jpeg.subarray(0, 2),
    segment(
      0xe1,
      'Exif\0\0II*\0',
      [8, 0, 0, 0, 2, 0],
      [0x12, 1, 3, 0, 1, 0, 0, 0, 6, 0, 0, 0],
      [0x25, 0x88, 4, 0, 1, 0, 0, 0, 38, 0, 0, 0],
      [0, 0, 0, 0, 0, 0],
      POSITION,
    ),
    segment(0xe1, 'http://ns.adobe.com/xap/1.0/\0', POSITION),
    jpeg.subarray(2),
    Buffer.from(POSITION),
  ]);
