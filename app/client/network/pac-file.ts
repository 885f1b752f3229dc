/** Fetches a proxy auto-configuration file, never through a proxy, and decodes its text. */
import { createReadStream } from 'node:fs';
import type { IncomingMessage } from 'node:http';
import { pipeline } from 'node:stream';
import type { Readable, Transform } from 'node:stream';
import { createBrotliDecompress, createUnzip } from 'node:zlib';
import { decodeText, EncodingError } from '../../api/text/text-file.ts';
import { causeOf, codeOf } from '../../runtime/causes.ts';
import { decodeAs, isEncoding } from '../../runtime/encodings.ts';
import { USER_AGENT } from '../../transport/http/user-agent.ts';
import { webRequest } from '../../transport/http/web-request.ts';

const MAX_FILE_BYTES = 1024 * 1024;
const FETCH_TIMEOUT_MS = 3000;
const MAX_REDIRECTS = 20;
const REDIRECTS = [301, 302, 303, 307, 308];
const HEADERS = { ...Object.fromEntries([USER_AGENT]), Accept: '*/*', 'Accept-Encoding': 'gzip' };

const UNPACKERS = new Map<string, () => Transform>([
  ['gzip', createUnzip],
  ['x-gzip', createUnzip],
  ['deflate', createUnzip],
  ['br', createBrotliDecompress],
]);

export async function fetchPac(address: string): Promise<string> {
  const signal = AbortSignal.timeout(FETCH_TIMEOUT_MS);
  const url = new URL(address);
  try {
    if (url.protocol !== 'file:') return await download(url, signal);
    return decode(await bytesOf(createReadStream(url, { signal })));
  } catch (error) {
    const isDamaged = /^(Z_|ERR__ERROR_)/.test(codeOf(error) ?? '');
    const cause = signal.aborted
      ? 'there was no answer'
      : isDamaged
        ? 'it cannot be unpacked'
        : causeOf(error);
    const from = url.host && ` from ${url.host}`;
    throw new Error(`The PAC file cannot be fetched${from}: ${cause}.`, { cause: error });
  }
}

async function download(first: URL, signal: AbortSignal): Promise<string> {
  let url = first;
  for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects += 1) {
    const from = url;
    const answer = await webRequest(url, { headers: HEADERS, signal }, (response) =>
      read(response, from),
    );
    if (typeof answer === 'string') return answer;
    url = answer;
  }
  throw new Error('the server redirects too often');
}

/** The script, or where it has moved to. */
async function read(response: IncomingMessage, from: URL): Promise<string | URL> {
  const { statusCode = 0, headers } = response;
  const { location } = headers;
  if (REDIRECTS.includes(statusCode) && location) {
    const moved = URL.canParse(location, from.href) ? new URL(location, from) : undefined;
    if (moved && /^https?:$/.test(moved.protocol)) return moved;
    throw new Error('the server redirects to something that is not a web address');
  }
  if (statusCode < 200 || statusCode > 299)
    throw new Error(`the server answered HTTP ${statusCode}`);
  const unpacker = UNPACKERS.get(headers['content-encoding']?.toLowerCase() ?? '')?.();
  // A failure of either stream shows in the reading of the last.
  const body = unpacker ? pipeline(response, unpacker, () => undefined) : response;
  const charset = /charset="?([\w-]+)/i.exec(headers['content-type'] ?? '')?.[1];
  return decode(await bytesOf(body), charset);
}

async function bytesOf(stream: Readable): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of stream as AsyncIterable<Buffer>) {
    bytes += chunk.length;
    if (bytes > MAX_FILE_BYTES) throw new Error('it is larger than 1 MiB');
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** What the bytes prove comes before the stated charset, which is often only the server's default. */
function decode(file: Buffer, charset = ''): string {
  try {
    return decodeText(file, decodeAs, isEncoding(charset) ? charset : 'latin1').text;
  } catch (error) {
    if (!(error instanceof EncodingError)) throw error;
    // A script's own words are ASCII, and a comment in another encoding must not stop it.
    return file.toString('latin1');
  }
}
