/**
 * Takes out of a JPEG, PNG or WebP what a camera has noted in it, such as where it was taken. The
 * picture is not coded again, and keeps its colours and which way is up.
 */

type Bytes = Uint8Array<ArrayBuffer>;

const viewOf = (bytes: Bytes): DataView =>
  new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
const textAt = (bytes: Bytes, start: number, length: number): string =>
  String.fromCharCode(...bytes.subarray(start, start + length));

const JPEG = {
  scan: 0xda,
  end: 0xd9,
  firstNote: 0xe0,
  exif: 0xe1,
  colours: 0xe2,
  adobe: 0xee,
};
const ORIENTATION_TAG = 0x0112;

/** TIFF: the byte order, 42, and the offset of a count and of entries of 12 bytes. */
function orientationIn(tiff: Bytes): number | undefined {
  const view = viewOf(tiff);
  if (tiff.length < 8) return undefined;
  const isLittle = textAt(tiff, 0, 2) === 'II';
  const start = view.getUint32(4, isLittle) + 2;
  if (start > tiff.length) return undefined;
  const end = Math.min(start + 12 * view.getUint16(start - 2, isLittle), tiff.length - 11);
  for (let at = start; at < end; at += 12)
    if (view.getUint16(at, isLittle) === ORIENTATION_TAG) return view.getUint16(at + 8, isLittle);
  return undefined;
}

function exifOf(orientation: number): Bytes {
  const head = new TextEncoder().encode('Exif\0\0MM\0*\0\0\0\x08\0\x01');
  const entry = [0x01, 0x12, 0, 3, 0, 0, 0, 1, 0, orientation, 0, 0];
  const body = [...head, ...entry, 0, 0, 0, 0];
  return Uint8Array.of(0xff, JPEG.exif, 0, body.length + 2, ...body);
}

/** In a scan, FF is followed only by 00 or by a restart marker. */
function endOfScan(bytes: Bytes, from: number): number {
  for (let at = bytes.indexOf(0xff, from); at >= 0; at = bytes.indexOf(0xff, at + 1)) {
    const next = bytes[at + 1] ?? 0;
    if (next !== 0 && (next & 0xf8) !== 0xd0) return at;
  }
  return bytes.length;
}

/** Segments of FF, a marker and a length. What follows the end goes too: phones put further pictures and a film there. */
function* keptOfJpeg(bytes: Bytes): Generator<Bytes> {
  yield bytes.subarray(0, 2);
  for (let at = 2; at < bytes.length;) {
    if (bytes[at] !== 0xff) throw new RangeError('no marker');
    while (bytes[at + 1] === 0xff) at++;
    const marker = bytes[at + 1] ?? JPEG.end;
    if (marker === JPEG.end) {
      yield bytes.subarray(at, at + 2);
      return;
    }
    const end = at + 2 + viewOf(bytes).getUint16(at + 2);
    const segment = bytes.subarray(at, marker === JPEG.scan ? endOfScan(bytes, end) : end);
    const name = textAt(segment, 4, 4);
    const orientation =
      marker === JPEG.exif && name === 'Exif' && orientationIn(segment.subarray(10));
    if (orientation && orientation > 1) yield exifOf(orientation);
    if (
      marker <= JPEG.firstNote ||
      marker === JPEG.adobe ||
      (marker === JPEG.colours && name === 'ICC_')
    )
      yield segment;
    at += segment.length;
  }
}

/** Chunks of a length, a type, data and a checksum. Other texts stay, since editors keep their drawings in them. */
function* keptOfPng(bytes: Bytes): Generator<Bytes> {
  yield bytes.subarray(0, 8);
  for (let at = 8; at < bytes.length;) {
    const length = at + 8 <= bytes.length ? viewOf(bytes).getUint32(at) : 0;
    const chunk = bytes.subarray(at, at + 12 + length);
    if (
      !/^(eXIf|(tEXt|zTXt|iTXt)(XML:com\.adobe\.xmp|Raw profile|exif:))/.test(textAt(chunk, 4, 24))
    )
      yield chunk;
    at += chunk.length;
  }
}

/** RIFF chunks of a type, a length and padded data. The file's length and the VP8X chunk's flags must agree with them. */
function keptOfWebp(bytes: Bytes): Bytes[] {
  const head = bytes.slice(0, 12);
  const chunks: Bytes[] = [];
  for (let at = 12; at + 8 <= bytes.length;) {
    const length = viewOf(bytes).getUint32(at + 4, true);
    const chunk = bytes.slice(at, at + 8 + length + (length % 2));
    const type = textAt(chunk, 0, 4);
    if (type === 'VP8X') chunk[8] = (chunk[8] ?? 0) & ~0b1100;
    if (type !== 'EXIF' && type !== 'XMP ') chunks.push(chunk);
    at += chunk.length;
  }
  viewOf(head).setUint32(
    4,
    chunks.reduce((sum, { length }) => sum + length, 4),
    true,
  );
  return [head, ...chunks];
}

const FORMATS: [RegExp, (bytes: Bytes) => Iterable<Bytes>][] = [
  [/^\xff\xd8\xff/, keptOfJpeg],
  [/^\x89PNG/, keptOfPng],
  [/^RIFF.{4}WEBP/s, keptOfWebp],
];

/** It is read whole, and no photo is as large. */
const MAX_CHECKED_BYTES = 256 * 1024 ** 2;

/** Any other file is given back as it is. */
export async function withoutMetadata(file: File): Promise<File> {
  // A file that cannot be read is reported when it is sent.
  const start = await file
    .slice(0, 12)
    .arrayBuffer()
    .catch(() => new ArrayBuffer(0));
  const [, kept] =
    FORMATS.find(([signature]) => signature.test(textAt(new Uint8Array(start), 0, 12))) ?? [];
  if (!kept) return file;
  try {
    if (file.size > MAX_CHECKED_BYTES) throw new RangeError('too large');
    return new File([...kept(new Uint8Array(await file.arrayBuffer()))], file.name);
  } catch (cause) {
    throw new Error(
      `${file.name} is damaged or too large, so its location cannot be taken out. To send it as it is, choose “Send originals”.`,
      { cause },
    );
  }
}
