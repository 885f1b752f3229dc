/** Pictures are known by their first bytes, since a name can say anything. SVG can hold scripts, and is none. */
import { readFile } from 'node:fs/promises';

export const MAX_PREVIEW_BYTES = 10_000_000;

const SIGNATURES = {
  'image/png': /^89504e47/,
  'image/jpeg': /^ffd8ff/,
  'image/gif': /^47494638/,
  'image/webp': /^52494646.{8}57454250/,
};

export async function previewOf(path: string): Promise<string | null> {
  const bytes = await readFile(path);
  const [type] =
    Object.entries(SIGNATURES).find(([, signature]) =>
      signature.test(bytes.toString('hex', 0, 12)),
    ) ?? [];
  return type ? `data:${type};base64,${bytes.toString('base64')}` : null;
}
