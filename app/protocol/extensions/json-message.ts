/** The payload of Furrow's own messages between the two ends of a connection. */
import type { z } from 'zod';

export const encodeJson = (message: object): Buffer => Buffer.from(JSON.stringify(message));

/** Undefined for what this version can't read, which both sides pass over. */
export function decodeJson<T>(
  schema: z.ZodType<T>,
  payload: Buffer,
  maxBytes: number,
): T | undefined {
  if (payload.length > maxBytes) return undefined;
  try {
    return schema.safeParse(JSON.parse(payload.toString('utf8'))).data;
  } catch {
    return undefined;
  }
}
