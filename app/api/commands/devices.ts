/** The user's devices and backups. */
import { z } from 'zod';
import { backupPlan, backupSchedule, restoration } from '../model/backups.ts';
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
    z.object({ passphrase, hasFiles: z.boolean().optional(), path: z.string().optional() }),
    z.object({ path: z.string() }),
  ),
  /** Into a profile that has not joined or is damaged, which becomes a new device of that identity. */
  'backup.restore': command(z.object({ passphrase, source }), profile.extend(restoration.shape)),
  /** What is wrong, if opening the profile or a command has found it damaged. */
  'backup.damage': command(nothing, z.string().nullable()),
  'backup.schedule': command(nothing, backupSchedule.nullable()),
  /** The path is a folder's. Without it, the folder stays, and at first is one in the user's Downloads. */
  'backup.setSchedule': command(
    backupPlan.extend({ passphrase, path: z.string().optional() }),
    nothing,
  ),
  'backup.endSchedule': command(nothing, nothing),
};
