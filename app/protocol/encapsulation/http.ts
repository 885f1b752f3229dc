/**
 * The HTTP/1.x framing that the encapsulations need. Node's own can't serve here: it speaks only
 * 1.1 where MS-GRVHENC demands 1.0, and NTLM needs to know which socket a request goes on.
 */
import { MalformedError } from '../wire/reader.ts';
import { NO_BYTES } from '../wire/writer.ts';

const MAX_HEAD_BYTES = 32 * 1024;
const MAX_CHUNK_LINE_BYTES = 1024;
const REQUEST_LINE = /^([A-Z]+) +(\S+) +HTTP\/1\.([01])$/;
const STATUS_LINE = /^HTTP\/1\.([01]) +(\d{3})(?: .*)?$/;

export type HeaderList = [name: string, value: string][];

export interface Head {
  /** Of a request. */
  readonly method: string;
  readonly target: string;
  /** Of a response. */
  readonly status: number;
  /** Names are in lower case, and the values of a repeated name are joined with commas. */
  readonly headers: ReadonlyMap<string, string>;
  /** Whether the sender will keep the connection for another message. */
  readonly isPersistent: boolean;
}

export function formatHead(startLine: string, headers: HeaderList): Buffer {
  const lines = [startLine, ...headers.map(([name, value]) => `${name}: ${value}`)];
  if (lines.some((line) => /[\0\r\n]/.test(line)))
    throw new RangeError('a header holds a line break');
  return Buffer.from(`${lines.join('\r\n')}\r\n\r\n`, 'latin1');
}

export type HttpPart =
  { type: 'head'; head: Head } | { type: 'body'; bytes: Buffer } | { type: 'end' };

type State =
  | { in: 'head' | 'trailer'; lines: string[]; bytes: number }
  | { in: 'body' | 'chunk'; left: number }
  | { in: 'chunkSize' | 'chunkEnd' };

export class HttpParser {
  readonly #kind: 'request' | 'response';
  #input = NO_BYTES;
  #state: State = { in: 'head', lines: [], bytes: 0 };

  constructor(kind: 'request' | 'response') {
    this.#kind = kind;
  }

  /** What has been pushed and not yet parsed. */
  get unparsed(): Buffer {
    return this.#input;
  }

  /** Whether the body being read has no stated length, so that closing the connection ends it. */
  get endsAtClose(): boolean {
    return this.#state.in === 'body' && this.#state.left === Infinity;
  }

  push(bytes: Buffer): void {
    this.#input = this.#input.length === 0 ? bytes : Buffer.concat([this.#input, bytes]);
  }

  /** A head, any number of pieces of body, an end, and so on. Undefined when more bytes are needed. */
  next(): HttpPart | undefined {
    for (;;) {
      const state = this.#state;
      if ('left' in state) return this.#takeBody(state);
      const line = this.#takeLine(
        'lines' in state ? MAX_HEAD_BYTES - state.bytes : MAX_CHUNK_LINE_BYTES,
      );
      if (line === undefined) return undefined;
      if ('lines' in state) {
        const part = this.#onHeaderLine(state, line);
        if (part) return part;
      } else {
        this.#onChunkLine(state.in, line);
      }
    }
  }

  #takeBody(state: Extract<State, { left: number }>): HttpPart | undefined {
    if (state.left === 0) return this.#end();
    if (this.#input.length === 0) return undefined;
    const bytes = this.#input.subarray(0, Math.min(state.left, this.#input.length));
    this.#input = this.#input.subarray(bytes.length);
    state.left -= bytes.length;
    if (state.in === 'chunk' && state.left === 0) this.#state = { in: 'chunkEnd' };
    return { type: 'body', bytes };
  }

  #takeLine(maxBytes: number): string | undefined {
    const end = this.#input.indexOf('\n');
    if ((end < 0 ? this.#input.length : end) >= maxBytes)
      throw new MalformedError('an HTTP header is too long');
    if (end < 0) return undefined;
    const line = this.#input.toString('latin1', 0, end);
    this.#input = this.#input.subarray(end + 1);
    return line.endsWith('\r') ? line.slice(0, -1) : line;
  }

  #onHeaderLine(state: Extract<State, { lines: string[] }>, line: string): HttpPart | undefined {
    state.bytes += line.length + 1;
    if (line !== '') {
      const isStart = state.in === 'head' && state.lines.length === 0;
      if (isStart && !(this.#kind === 'request' ? REQUEST_LINE : STATUS_LINE).test(line)) {
        throw new MalformedError('the data is not HTTP');
      }
      state.lines.push(line);
      return undefined;
    }
    if (state.in === 'trailer') return this.#end();
    // Some senders put a line end after a body.
    if (state.lines.length === 0) return undefined;
    const head = parseHead(state.lines);
    this.#state = bodyStateOf(head);
    return { type: 'head', head };
  }

  #onChunkLine(expected: 'chunkSize' | 'chunkEnd', line: string): void {
    const size = expected === 'chunkSize' ? /^([\da-f]{1,12})\s*(;|$)/i.exec(line)?.[1] : undefined;
    if (expected === 'chunkEnd' && line === '') this.#state = { in: 'chunkSize' };
    else if (size === undefined) throw new MalformedError('an HTTP chunk is malformed');
    else if (parseInt(size, 16) === 0) this.#state = { in: 'trailer', lines: [], bytes: 0 };
    else this.#state = { in: 'chunk', left: parseInt(size, 16) };
  }

  #end(): HttpPart {
    this.#state = { in: 'head', lines: [], bytes: 0 };
    return { type: 'end' };
  }
}

function parseHead([startLine = '', ...lines]: string[]): Head {
  const [, method = '', target = '', requestMinor] = REQUEST_LINE.exec(startLine) ?? [];
  const [, responseMinor, status = '0'] = STATUS_LINE.exec(startLine) ?? [];
  const headers = new Map<string, string>();
  let name = '';
  for (const line of lines) {
    const isFolded = /^[ \t]/.test(line);
    const colon = isFolded ? -1 : line.indexOf(':');
    if (!isFolded && colon <= 0) throw new MalformedError('an HTTP header has no name');
    if (!isFolded) name = line.slice(0, colon).toLowerCase();
    const [earlier, value] = [headers.get(name), line.slice(colon + 1).trim()];
    headers.set(name, earlier === undefined ? value : `${earlier}${isFolded ? '' : ','} ${value}`);
  }
  const wishes = `${headers.get('connection') ?? ''} ${headers.get('proxy-connection') ?? ''}`;
  const isPersistent =
    !/close/i.test(wishes) &&
    ((requestMinor ?? responseMinor) === '1' || /keep-alive/i.test(wishes));
  return { method, target, status: Number(status), headers, isPersistent };
}

/** RFC 9112 6.3 */
function bodyStateOf({ method, status, headers }: Head): State {
  if (!method && (status < 200 || status === 204 || status === 304)) return { in: 'body', left: 0 };
  if (/chunked$/i.test(headers.get('transfer-encoding') ?? '')) return { in: 'chunkSize' };
  const length = headers.get('content-length');
  if (length === undefined) return { in: 'body', left: method ? 0 : Infinity };
  if (!/^\d{1,15}$/.test(length))
    throw new MalformedError('an HTTP Content-Length is not a number');
  return { in: 'body', left: Number(length) };
}
