/** The relay that runs inside the app. */
import { z } from 'zod';
import { hosting, profile } from '../model/model.ts';
import { command, nothing, pasted } from './fields.ts';

export const HOSTING_COMMANDS = {
  /** The addresses by which others may be able to reach this computer, likeliest first. */
  'hosting.addresses': command(nothing, z.array(z.string())),
  'hosting.start': command(z.object({ name: z.string(), address: z.string() }), profile),
  'hosting.get': command(nothing, hosting),
  'hosting.change': command(
    z.object({ id: z.hex(), action: z.enum(['lock', 'unlock', 'remove']) }),
    hosting,
  ),
  'hosting.revokeDevice': command(z.object({ url: z.string(), erase: z.boolean() }), hosting),
  'hosting.approveDevice': command(z.object({ request: pasted }), z.object({ name: z.string() })),
  'hosting.invite': command(z.object({ name: z.string() }), z.object({ invitation: z.string() })),

  'trial.start': command(nothing, profile),
  /** Deletes the trial and its messages. */
  'trial.end': command(nothing, nothing),
};
