import { accentedWordsIn, unlikelyWordsIn } from './western-text.ts';

/** Reads a file's text however it was saved. */
export const MAX_IMPORT_BYTES = 8 * 1024 * 1024;

export function checkImportSize(bytes: number): void {
  if (bytes <= MAX_IMPORT_BYTES) return;
  throw new Error(
    `The file is larger than ${MAX_IMPORT_BYTES / 1024 / 1024} MiB. Split it, or export it without photos.`,
  );
}

export const WESTERN = 'windows-1252';
const SNIFFED_BYTES = 1024;
const SHOWN_WORDS = 3;
const SHOWN_WORD_LENGTH = 30;

/** Marks what it cannot read with U+FFFD, and fails for an encoding that it does not know. */
export type Decode = (bytes: Uint8Array, encoding: string) => string;

export interface DecodedText {
  readonly text: string;
  readonly proved?: string;
  /** If the file does not prove its encoding, some words that show whether Windows-1252 was right. */
  readonly guessedWords?: string[];
}

/** Its message follows the file's name. */
export class EncodingError extends Error {}

export const wordsInBrief = (words: string[]): string =>
  words
    .slice(0, SHOWN_WORDS)
    .map((word) => `“${word.slice(0, SHOWN_WORD_LENGTH)}”`)
    .join(', ');

function isUtf8(bytes: Uint8Array): boolean {
  try {
    new TextDecoder('utf-8', { fatal: true }).decode(bytes);
    return true;
  } catch {
    return false;
  }
}

/** UTF-16 and UTF-32 are known by their mark, or by where the zeros of their ASCII characters stand. */
function wideEncodingOf(bytes: Uint8Array): string | undefined {
  const start = Array.from(bytes.subarray(0, SNIFFED_BYTES));
  const mark = String.fromCharCode(...start.slice(0, 4));
  if (mark === '\xff\xfe\0\0') return 'utf-32le';
  if (mark === '\0\0\xfe\xff') return 'utf-32be';
  if (mark.startsWith('\xff\xfe')) return 'utf-16le';
  if (mark.startsWith('\xfe\xff')) return 'utf-16be';
  const [even = 0, odd = 0] = [0, 1].map(
    (side) => start.filter((byte, at) => byte === 0 && at % 2 === side).length,
  );
  if (Math.abs(even - odd) * 16 < start.length || even === odd) return undefined;
  return odd > even ? 'utf-16le' : 'utf-16be';
}

function decodeWhole(bytes: Uint8Array, encoding: string, decode: Decode): string {
  const text = decode(bytes, encoding).replace(/^\ufeff/, '');
  const fault = /^utf-?8$/i.test(encoding) && isUtf8(bytes) ? -1 : text.indexOf('\ufffd');
  if (fault < 0 || /^utf-(16|32)/.test(encoding)) return text;
  throw new EncodingError(
    `its line ${text.slice(0, fault).split(/\r\n?|\n/).length} is not in ${encoding}`,
  );
}

/** A vCard names it for each line, and another line may be in another. */
function encodingNamedIn(text: string): string | undefined {
  const ofXml = /^<\?xml [^>]{0,100}encoding=["']([\w-]+)/.exec(text)?.[1];
  const lines = text.split(/[\r\n](?![ \t\n])/).filter((line) => /[\u0080-\uffff]/.test(line));
  const [first, ...others] = new Set(
    lines.map((line) => /;CHARSET=([\w-]+)/i.exec(line)?.[1]?.toLowerCase()),
  );
  return ofXml ?? (others.length === 0 ? first : undefined);
}

/**
 * What the bytes prove comes first. Then comes the encoding that is given, or that a vCard or an XML
 * file names in itself. Windows-1252 is the last resort, and only if its words look right.
 */
export function decodeText(bytes: Uint8Array, decode: Decode, given?: string): DecodedText {
  const hasUtf8Mark = bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf;
  const proved = wideEncodingOf(bytes) ?? (hasUtf8Mark || isUtf8(bytes) ? 'utf-8' : undefined);
  if (proved ?? given) return { text: decodeWhole(bytes, proved ?? given ?? '', decode), proved };
  const text = decode(bytes, WESTERN);
  if (['PK\x03\x04', 'ÐÏ'].some((start) => text.startsWith(start)))
    throw new Error(
      'This is a workbook or an archive. Save it as CSV or as vCard, and give that file.',
    );
  const named = encodingNamedIn(text);
  if (named && !/^utf/i.test(named)) return { text: decodeWhole(bytes, named, decode) };
  const unlikely = unlikelyWordsIn(text);
  if (unlikely.length === 0) return { text, guessedWords: accentedWordsIn(text) };
  const asUtf8 = decode(bytes, 'utf-8');
  const line = asUtf8.slice(0, asUtf8.indexOf('\ufffd')).split(/\r\n?|\n/).length;
  throw new EncodingError(
    `its line ${line} is not UTF-8, and as Windows-1252 it would have ${wordsInBrief(unlikely)}`,
  );
}
