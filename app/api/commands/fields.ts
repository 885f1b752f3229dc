/** What the commands of several families are made of. */
import { z } from 'zod';
import { networkOverrides } from '../model/network.ts';
import { message } from '../model/messages.ts';
import { MAX_BATCH, MAX_PASTED_LENGTH } from '../model/rules.ts';

export const nothing = z.undefined();
export const pasted = z
  .string()
  .max(MAX_PASTED_LENGTH, `the pasted text is over ${MAX_PASTED_LENGTH} characters`);
export const conversation = z.string();
export const identityUrl = z.string();
export const messageId = z.string().regex(/^[\w-]{1,64}$/);
/** A group's incoming messages have their author's mark before the id. */
export const knownMessage = z.object({
  id: z.string().max(128),
  direction: message.shape.direction,
});
export const passphrase = z.string().max(1024);
/** A page may give only an upload. */
export const source = z.union([
  z.strictObject({ path: z.string() }),
  z.strictObject({ upload: messageId }),
]);
export const limit = z.int().min(1).max(MAX_BATCH);

export const timeoutMs = z.number().positive().optional();
export const overrides = networkOverrides.optional();

export function command<Input extends z.ZodType, Output extends z.ZodType>(
  input: Input,
  output: Output,
) {
  return { input, output };
}
