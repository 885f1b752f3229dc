/** The JSON messages of the BotPlatform SDK (2), and its error codes (2.3). */
import { z } from 'zod';
import type { Contact } from '../../api/model/model.ts';

export const CODES = {
  tooManyConnections: 101,
  unknownSpid: 102,
  serverError: 103,
  notFound: 301,
  notAuthorized: 401,
  cannotInvite: 501,
  cannotCreateSession: 502,
  tooManySessions: 503,

  notAvailable: 601,
};

export class BotError extends Error {
  readonly code: number;

  constructor(code: number, message: string) {
    super(message);
    this.code = code;
  }
}

const incoming = z.object({
  type: z.string().toLowerCase(),
  userId: z.string().nullish(),
  sessionId: z.string().nullish(),
  body: z.unknown().optional(),
});

export type BotMessage = z.infer<typeof incoming>;

/** Resolves once the system has taken it. */
export type Send = (message: BotMessage) => Promise<void>;

export function bodyOf<T>(schema: z.ZodType<T>, value: unknown): T {
  const { data, error } = schema.safeParse(value);
  const [issue] = error?.issues ?? [];
  if (!issue) return data as T;
  throw new BotError(
    CODES.serverError,
    `The message is malformed: ${[...issue.path, issue.message].join(': ')}.`,
  );
}

export function parseMessage(payload: Buffer): BotMessage {
  try {
    return bodyOf(incoming, JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(payload)));
  } catch (error) {
    throw error instanceof BotError
      ? error
      : new BotError(CODES.serverError, 'The message is not JSON in UTF-8.');
  }
}

const STATUSES = { available: 'NLN', busy: 'BSY', away: 'AWY' };

export function userOf({
  identityUrl,
  name,
  online = false,
  availability = 'available',
}: Pick<Contact, 'identityUrl' | 'name'> & Partial<Contact>) {
  return {
    id: identityUrl,
    friendlyName: name,
    status: online ? STATUSES[availability] : 'FLN',
    clientID: 0,
  };
}

/** Furrow has no nudge, so this text stands for one. */
export const NUDGE = '👋';
