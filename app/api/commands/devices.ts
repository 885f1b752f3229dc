/** The user's devices and backups. */
import { z } from 'zod';
import { device, profile } from '../model/model.ts';
import { MAX_BATCH } from '../model/rules.ts';
import { command, nothing, passphrase, pasted, source } from './fields.ts';

export const DEVICE_COMMANDS = {
  'devices.list': command(nothing, z.array(device)),
  /** The same, and the backups. */
  'devices.all': command(nothing, z.array(device)),
  /** The user has seen those that were new. */
  'devices.seen': command(nothing, nothing),
  /** The code works once, for ten minutes, and while this device is online. */
  'devices.link': command(nothing, z.object({ code: z.string() })),
  /** Of what the device has added, `also` names what goes with it. By default that is its backups. */
  'devices.revoke': command(
    z.object({
      url: z.string(),
      also: z.array(z.string()).max(MAX_BATCH).optional(),
      erase: z.boolean().optional(),
    }),
    nothing,
  ),
  /** What another device or the administrator must approve, if this device needs that. */
  'devices.request': command(nothing, z.object({ request: z.string().nullable() })),
  'devices.approve': command(z.object({ request: pasted }), z.object({ url: z.string() })),

  /** Without a path, into the user's Downloads. */
  'backup.create': command(
    z.object({ passphrase, path: z.string().optional() }),
    z.object({ path: z.string() }),
  ),
  /** Into a profile that has not joined, which becomes a new device of that identity. */
  'backup.restore': command(z.object({ passphrase, source }), profile),
};
