/** Reads a small file that the user names, however it was saved. */
import { isAscii } from 'node:buffer';
import { createReadStream } from 'node:fs';
import {
  checkImportSize,
  decodeText,
  EncodingError,
  wordsInBrief,
} from '../../api/text/text-file.ts';
import { MalformedError } from '../../protocol/wire/reader.ts';
import { causeOf } from '../../runtime/causes.ts';
import { decodeAs, isEncoding } from '../../runtime/encodings.ts';
import { Exit, EXIT } from './exit.ts';
import { note } from './output.ts';
import { askYesOrNo } from './prompts.ts';

async function bytesOf(path: string): Promise<Buffer> {
  const source: AsyncIterable<Buffer> = path === '-' ? process.stdin : createReadStream(path);
  const chunks: Buffer[] = [];
  let bytes = 0;
  try {
    for await (const chunk of source) {
      checkImportSize((bytes += chunk.length));
      chunks.push(chunk);
    }
  } catch (cause) {
    throw new Error(`Cannot read ${path}: ${causeOf(cause).replace(/\.?$/, '.')}`, { cause });
  }
  return Buffer.concat(chunks);
}

/** A script cannot be asked, and is told. */
async function confirmGuess(path: string, words: string[]): Promise<void> {
  const guess = `${path} is not UTF-8. As Windows-1252 it has ${wordsInBrief(words)}.`;
  if (!process.stdin.isTTY || path === '-') note(`${guess} If that is wrong, use --encoding.`);
  else if (!(await askYesOrNo(`${guess} Is that right?`)))
    throw new EncodingError('its encoding is not known');
}

/** "-" is standard input. `names` is given by the commands that have `--encoding`. */
export async function readText(path: string, names?: { encoding?: string }): Promise<string> {
  if (names?.encoding !== undefined && !isEncoding(names.encoding))
    throw new Exit(
      EXIT.usage,
      `${JSON.stringify(names.encoding)} is no encoding. Give one like windows-1250, gbk or cp949.`,
    );
  const bytes = await bytesOf(path);
  try {
    const { text, proved, guessedWords } = decodeText(bytes, decodeAs, names?.encoding);
    if (proved && names?.encoding !== undefined && !isAscii(bytes) && !/^utf/i.test(names.encoding))
      note(`${path} is in ${proved}, so --encoding has no effect.`);
    if (guessedWords && names) await confirmGuess(path, guessedWords);
    return text;
  } catch (cause) {
    if (!(cause instanceof EncodingError)) throw cause;
    const otherwise = names
      ? ', or name its encoding with --encoding, such as windows-1250, windows-1251, gbk or cp949'
      : '';
    throw new Error(`Cannot use ${path}: ${cause.message}. Save it as UTF-8${otherwise}.`, {
      cause,
    });
  }
}

/** `use` may refuse the text by a MalformedError, whose message follows the file's name. */
export async function withTextOf<T>(
  path: string,
  use: (text: string) => T | Promise<T>,
): Promise<T> {
  const text = await readText(path);
  try {
    return await use(text);
  } catch (cause) {
    throw cause instanceof MalformedError
      ? new Error(`Cannot use ${path}: ${cause.message}.`, { cause })
      : cause;
  }
}
