/** Reads standard input as people and their tools write it: any line end, UTF-8, or marked UTF-16. */
import { isUtf8 } from 'node:buffer';

export type Line = { number: number } & ({ text: string } | { fault: string });

const LINE_END = /\r\n|\r|\n/;
const BYTE_ORDER_MARK = /^\ufeff/;

/** Yields UTF-8, whatever a byte-order mark at the start says the source is. */
async function* asUtf8(source: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let head: Buffer | undefined = Buffer.alloc(0);
  let decoder: TextDecoder | undefined;
  for await (let chunk of source) {
    if (head) {
      chunk = head = Buffer.concat([head, chunk]);
      if (head.length < 2) continue;
      const encoding = { 0xfffe: 'utf-16le', 0xfeff: 'utf-16be' }[head.readUInt16BE(0)];
      decoder = encoding ? new TextDecoder(encoding) : undefined;
      head = undefined;
    }
    yield decoder ? Buffer.from(decoder.decode(chunk, { stream: true })) : chunk;
  }
  yield head ?? Buffer.from(decoder?.decode() ?? '');
}

/** Yields the lines that are not empty, as many at a time as have arrived. Holds one line at most. */
export async function* readLines(
  source: AsyncIterable<Buffer>,
  maxBytes: number,
): AsyncGenerator<Line[]> {
  // Bytes are held as Latin-1, so that a line is split off before it is decoded.
  let unfinished = '';
  let endedInReturn = false;
  let number = 0;
  const finish = (bytes: string): Line[] => {
    number += 1;
    const line = lineOf(Buffer.from(bytes, 'latin1'), number, maxBytes);
    return 'text' in line && line.text.trim() === '' ? [] : [line];
  };
  for await (const chunk of asUtf8(source)) {
    if (chunk.length === 0) continue;
    const arrived = chunk.toString('latin1');
    const parts = (unfinished + (endedInReturn ? arrived.replace(/^\n/, '') : arrived)).split(
      LINE_END,
    );
    endedInReturn = arrived.endsWith('\r');
    unfinished = (parts.pop() ?? '').slice(0, maxBytes * 2);
    yield parts.flatMap(finish);
  }
  yield finish(unfinished);
}

function lineOf(bytes: Buffer, number: number, maxBytes: number): Line {
  const decoded = bytes.toString('utf8');
  const text = number === 1 ? decoded.replace(BYTE_ORDER_MARK, '') : decoded;
  if (Buffer.byteLength(text) > maxBytes) {
    return {
      number,
      fault: `it is longer than the limit of ${maxBytes} bytes. Split it into shorter lines`,
    };
  }
  if (!isUtf8(bytes)) return { number, fault: 'it is not UTF-8 text. Save the input as UTF-8' };
  if (bytes.includes(0))
    return {
      number,
      fault:
        'it holds a NUL character. Take that out, or if the input is UTF-16, give it a byte-order mark',
    };
  return { number, text };
}

/** An invitation or a card: the command's words, or for "-" all of standard input. */
export async function readPasted(words: string[], maxLength: number): Promise<string> {
  let pasted = words.join(' ');
  if (pasted === '-') {
    pasted = '';
    for await (const chunk of asUtf8(process.stdin)) {
      pasted += chunk.toString('latin1');
      if (pasted.length > maxLength) break;
    }
  }
  if (pasted.length <= maxLength) return pasted;
  throw new Error(
    `The input is longer than ${maxLength} characters. Give just the line that starts with "furrow:".`,
  );
}
