/** The relay that runs inside the app. */
import { z } from 'zod';
import { hosting, profile } from '../model/model.ts';
import { command, nothing, pasted } from './fields.ts';

const port = z.int().min(0).max(65_535);

/** As it was typed. An empty web address is none. */
const relayAddress = z.object({
  host: z.string(),
  ports: z.object({ sstp: port.min(1), tunnel: port, http: port }),
  webUrl: z.string().optional(),
});

export const HOSTING_COMMANDS = {
  /** The addresses by which others may be able to reach this computer, likeliest first. */
  'hosting.addresses': command(nothing, z.array(z.string())),
  'hosting.start': command(z.object({ name: z.string(), address: z.string() }), profile),
  'hosting.get': command(nothing, hosting),
  'hosting.checkAddress': command(
    nothing,
    z.object({ address: z.string(), isThisComputer: z.boolean() }),
  ),
  'hosting.readdress': command(relayAddress, profile),
  /** Saves a relay's backup for the server at this address in the user's Downloads. This profile becomes a member. */
  'hosting.handOver': command(relayAddress, z.object({ path: z.string() })),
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
