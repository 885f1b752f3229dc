/** What LongLived and KeepAlive share: the path that pairs a GET with a POST, and the echo. */
import { MalformedError } from '../wire/reader.ts';

/** The most that one KeepAlive or Polling body holds (MS-GRVHENC 3.3.4.7.1, 2.2.4.1.2). */
export const MAX_BODY_BYTES = 32_768;
/** The length that both LongLived bodies claim (2.2.2.1.1.3). */
export const LONG_LIVED_BYTES = 0x7fff_f000;

/** 2.2.1.1.3 names no terminator. We end ours with CRLF, and echo whatever came. */
export const ECHO = Buffer.from('GroovePing: 1.0,Ping\r\n');
export const FIRST_POST_ANSWER = Buffer.from('<HTML></HTML>\r\n');
const MAX_ECHO_BYTES = 1024;

export const isEcho = (bytes: Buffer): boolean =>
  bytes.length <= MAX_ECHO_BYTES && /^GroovePing: 1\.0,[^\0]+$/.test(bytes.toString('latin1'));

export const mayBecomeEcho = (start: Buffer): boolean => isEcho(start) || ECHO.indexOf(start) === 0;

export const isGuid = (guid: string): boolean => /^[a-z\d]{39}$/i.test(guid);

export interface SessionPath {
  readonly serverName: string;
  readonly guid: string;
  readonly type: 'LongLived' | 'KeepAlive';
  /** How much the client lets a LongLived GET carry. */
  readonly contentLength?: number;
  /** Only there to keep a proxy from answering out of its cache. */
  readonly requestId?: string;
}

export function formatPath({
  serverName,
  guid,
  type,
  contentLength,
  requestId,
}: SessionPath): string {
  const length = contentLength === undefined ? '' : `,ContentLength=${contentLength}`;
  return `/2.0/${serverName}/${guid},ConnType=${type}${length}${requestId ? `,ID=${requestId}` : ''}`;
}

/** A request's target, without the scheme and host that it has on the way to a proxy. */
export function pathOf(target: string): string {
  const path = target.replace(/^http:\/\/[^/]*/i, '') || '/';
  return path.replace(/%([\da-f]{2})/gi, (_escape, hex: string) =>
    String.fromCharCode(parseInt(hex, 16)),
  );
}

export function parsePath(path: string): SessionPath {
  const [, serverName = '', guid = '', type, length, requestId] =
    /^\/2\.0\/([^/]+)\/(\w+),ConnType=(LongLived|KeepAlive)(?:,ContentLength=(\d{1,15}))?(?:,ID=(\w+))?$/.exec(
      path,
    ) ?? [];
  if (!isGuid(guid) || (type !== 'LongLived' && type !== 'KeepAlive')) {
    throw new MalformedError('the path names no virtual connection of version 2.0');
  }
  return {
    serverName,
    guid,
    type,
    contentLength: length === undefined ? undefined : Number(length),
    requestId,
  };
}

/** The GUID in a path or in the start of a poll, even if the rest of it is malformed. */
export const guidIn = (text: string): string => /[/\0]([a-z\d]{39})[,\0]/i.exec(text)?.[1] ?? '';
