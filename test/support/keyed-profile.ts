/** A profile that has not joined, and has its keys already. */
import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { PROFILE_SCHEMA } from '../../app/client/profile/schema.ts';
import { generateKeys, KEYS } from '../../app/client/profile/self.ts';
import { newAccountUrl, newDeviceUrl } from '../../app/protocol/addressing/urls.ts';
import { Database } from '../../app/storage/database.ts';
import { scratchFolder } from './scratch.ts';
import { oncePerRun } from './shared-keys.ts';

export async function newProfileFolder(folder = join(scratchFolder(), 'profile')) {
  const { account, device } = await oncePerRun('profile', generateKeys);
  const database = await Database.open(join(folder, 'profile.sqlite'), PROFILE_SCHEMA);
  await KEYS.write(database, {
    identity: randomBytes(32),
    encryption: randomBytes(32),
    account: { ...account, url: newAccountUrl(), secretKey: randomBytes(24) },
    device: { ...device, url: newDeviceUrl(), secretKey: randomBytes(24) },
  });
  await database.close();
  return folder;
}
