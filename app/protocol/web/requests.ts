/**
 * The requests of the two web transports. Each is the relay's web address, "furrow/1/", an action and
 * a query. Only the end of the path counts, so a front server may strip or keep what comes before.
 */
import { randomBytes } from 'node:crypto';
import { MalformedError } from '../wire/reader.ts';

/** The most data in one request or answer. A default nginx takes bodies of 1 MB. */
export const MAX_PIECE_BYTES = 256 * 1024;
/** How many requests a client may have unanswered, in each direction. */
export const WINDOW_PIECES = 8;
/** How long the relay holds a request while it has nothing to send. Front servers allow 30 s or more. */
export const HOLD_MS = 25_000;

const SESSION_BYTES = 18;
const SESSION = /^[\w-]{24}$/;
const HELLO = /^[\w-]{0,4096}$/;
const TARGET = /\/furrow\/1\/(\w+)(?:\?(.*))?$/;

export type WebRequest =
  /** A WebSocket. `hello` is the start of its stream, which saves a round trip. */
  | { readonly action: 'socket'; readonly hello: Buffer }
  /** Starts a session. It is also the send at offset 0, and asks for piece 0. */
  | { readonly action: 'open'; readonly session: string }
  /** The body is the client's stream from `offset` on. */
  | { readonly action: 'send'; readonly session: string; readonly offset: number }
  /** Asks for a piece of the relay's stream. The client has all pieces before `acknowledged`. */
  | {
      readonly action: 'receive';
      readonly session: string;
      readonly piece: number;
      readonly acknowledged: number;
      readonly maxBytes: number;
    };

export type PieceRequest = Omit<Extract<WebRequest, { action: 'receive' }>, 'action' | 'session'>;

export const newSessionToken = (): string => randomBytes(SESSION_BYTES).toString('base64url');

/** Relative to the relay's web address. */
export function formatWebRequest({ action, ...fields }: WebRequest): string {
  const query = Object.entries<Buffer | string | number>(fields).map(
    ([name, value]) => `${name}=${typeof value === 'object' ? value.toString('base64url') : value}`,
  );
  return `furrow/1/${action}?${query.join('&')}`;
}

/** Undefined for a target that is not one of ours. */
export function parseWebRequest(target: string): WebRequest | undefined {
  const [, action, query] = TARGET.exec(target) ?? [];
  if (action === undefined) return undefined;
  const parameters = new URLSearchParams(query);
  const text = (name: string, form: RegExp): string => {
    const value = parameters.get(name) ?? '';
    if (!form.test(value)) throw new MalformedError(`the request's ${name} is malformed`);
    return value;
  };
  const count = (name: string): number => Number(text(name, /^\d{1,15}$/));

  if (action === 'socket') return { action, hello: Buffer.from(text('hello', HELLO), 'base64url') };
  const session = text('session', SESSION);
  if (action === 'open') return { action, session };
  if (action === 'send') return { action, session, offset: count('offset') };
  if (action !== 'receive') throw new MalformedError('the request has an unknown action');
  return {
    action,
    session,
    piece: count('piece'),
    acknowledged: count('acknowledged'),
    maxBytes: count('maxBytes'),
  };
}
