/** Pictures are known by their first bytes, since a name can say anything. SVG can hold scripts, and is none. */
import { imageSize } from 'image-size';
import { MAX_PICTURE_PIXELS } from './rules.ts';

const SIGNATURES = {
  'image/png': /^89504e47/,
  'image/jpeg': /^ffd8ff/,
  'image/gif': /^47494638/,
  'image/webp': /^52494646.{8}57454250/,
};

/** Undefined for anything else, and for a picture whose few bytes would unpack into too many pixels. */
export function pictureTypeOf(
  bytes: Uint8Array,
  maxPixels = MAX_PICTURE_PIXELS,
): string | undefined {
  const start = Array.from(bytes.subarray(0, 12), (byte) =>
    byte.toString(16).padStart(2, '0'),
  ).join('');
  const [type] = Object.entries(SIGNATURES).find(([, signature]) => signature.test(start)) ?? [];
  return type && pixelsIn(bytes) <= maxPixels ? type : undefined;
}

function pixelsIn(bytes: Uint8Array): number {
  try {
    const { width, height } = imageSize(bytes);
    return width * height || Infinity;
  } catch {
    return Infinity;
  }
}
