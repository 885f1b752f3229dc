/** The connection, its settings and its test. */
import { z } from 'zod';
import { status } from '../model/model.ts';
import { networkDraft, networkReport, networkSettings } from '../model/network.ts';
import { command, nothing, overrides, pasted, timeoutMs } from './fields.ts';

export const NETWORK_COMMANDS = {
  /** A profile stays offline until a front end asks for this. */
  'connection.start': command(nothing, nothing),
  'connection.retry': command(nothing, nothing),
  /** The computer has woken up, so a connection that looks open may be dead. */
  'connection.resume': command(nothing, nothing),

  'status.get': command(nothing, status),

  'network.get': command(nothing, networkSettings.extend({ hasPassword: z.boolean() })),
  /** Takes effect at once. */
  'network.set': command(networkDraft, nothing),
  /** Tries every route, to the invitation's relay or our own. Reports its progress in `test` events. */
  'network.test': command(
    z.object({
      id: z.string(),
      invitation: pasted.optional(),
      draft: networkDraft.optional(),
      overrides,
      timeoutMs,
    }),
    networkReport,
  ),
};
