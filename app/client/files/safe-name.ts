/** Saves a file under a name that a stranger may have chosen, on any system, and never over another. */
import { extname, join } from 'node:path';
import { codeOf } from '../../runtime/causes.ts';
import { mkdir, open } from '../../storage/user-files.ts';

const MAX_STEM_BYTES = 150;
const MAX_EXTENSION_BYTES = 32;
/** With the marks that would show "exe.txt" for "txt.exe". */
const FORBIDDEN = /[<>:"/\\|?*\p{Cc}\p{Cs}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;
const WINDOWS_DEVICE = /^(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[\d¹²³])\s*(\.|$)/i;

/** Decoding a cut character leaves a replacement, which is dropped. */
const firstBytes = (text: string, bytes: number): string =>
  Buffer.from(text)
    .toString('utf8', 0, bytes)
    .replace(/\ufffd+$/, '');

export function safeName(given: string): string {
  const last =
    given
      .normalize()
      .split(/[/\\]/)
      .findLast((part) => /[^.\s]/.test(part)) ?? '';
  const plain = last.replace(FORBIDDEN, '_').replace(/^[.\s]+/, '');
  const extension = Buffer.byteLength(extname(plain)) <= MAX_EXTENSION_BYTES ? extname(plain) : '';
  const short =
    firstBytes(plain.slice(0, plain.length - extension.length), MAX_STEM_BYTES) + extension;
  const name = short.replace(/[.\s]+$/, '') || 'file';
  return WINDOWS_DEVICE.test(name) ? `_${name}` : name;
}

/** Makes an empty file of that name, or of the name with a number, and gives its path. */
export async function claimName(folder: string, given: string): Promise<string> {
  const name = safeName(given);
  const extension = extname(name);
  await mkdir(folder, { recursive: true, mode: 0o700 });
  for (let number = 1; ; number++) {
    const path = join(
      folder,
      number === 1
        ? name
        : `${name.slice(0, name.length - extension.length)} (${number})${extension}`,
    );
    try {
      await (await open(path, 'wx', 0o600)).close();
      return path;
    } catch (error) {
      if (codeOf(error) !== 'EEXIST') throw error;
    }
  }
}
