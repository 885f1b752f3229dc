/** Reads a small file that the user names, however it was saved. */
import { createReadStream } from 'node:fs';
import { decodeText, MAX_IMPORT_BYTES } from '../../api/text/text-file.ts';
import { MalformedError } from '../../protocol/wire/reader.ts';
import { causeOf } from '../../runtime/causes.ts';

/** "-" is standard input. `use` may refuse the text by a MalformedError, whose message follows the file's name. */
export async function withTextOf<T>(
  path: string,
  use: (text: string) => T | Promise<T>,
): Promise<T> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  try {
    for await (const chunk of (path === '-'
      ? process.stdin
      : createReadStream(path)) as AsyncIterable<Buffer>) {
      bytes += chunk.length;
      if (bytes > MAX_IMPORT_BYTES)
        throw new Error(`it is larger than ${MAX_IMPORT_BYTES / 1024 / 1024} MiB`);
      chunks.push(chunk);
    }
  } catch (cause) {
    throw new Error(`Cannot read ${path}: ${causeOf(cause)}.`, { cause });
  }
  try {
    return await use(decodeText(Buffer.concat(chunks)));
  } catch (cause) {
    throw cause instanceof MalformedError
      ? new Error(`Cannot use ${path}: ${cause.message}.`, { cause })
      : cause;
  }
}
