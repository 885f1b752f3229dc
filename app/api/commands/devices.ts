/** The user's devices and backups. */
import { z } from 'zod';
import { device, profile } from '../model/model.ts';
import { command, nothing, passphrase, source } from './fields.ts';

export const DEVICE_COMMANDS = {
  'devices.list': command(nothing, z.array(device)),
  /** The code works once, for ten minutes, and while this device is online. */
  'devices.link': command(nothing, z.object({ code: z.string() })),
  'devices.revoke': command(z.object({ url: z.string() }), nothing),

  /** Without a path, into the user's Downloads. */
  'backup.create': command(
    z.object({ passphrase, path: z.string().optional() }),
    z.object({ path: z.string() }),
  ),
  /** Into a profile that has not joined, which becomes a new device of that identity. */
  'backup.restore': command(z.object({ passphrase, source }), profile),
};
