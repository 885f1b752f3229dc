/** `furrow relay devices` */
import { MAX_PASTED_LENGTH } from '../../api/model/rules.ts';
import { approveDevice, revokeDevice } from '../../relay/admin/devices.ts';
import type { GlobalOptions } from '../options/options.ts';
import { readPasted } from '../terminal/input.ts';
import { inert, note, print, toJson } from '../terminal/output.ts';
import { withRelay } from './with-relay.ts';

export function revoke(
  options: GlobalOptions,
  location: string,
  url: string,
  erase: boolean,
): Promise<void> {
  return withRelay(location, async (store) => {
    const { name, identityUrl } = await revokeDevice(store, url, erase);
    await print(
      options.json
        ? toJson({ url, name, identityUrl })
        : inert(`Revoked ${url}, a device of ${name}.`),
    );
    note(
      'Their backups are revoked with it. To restore one, they need your consent or that of another device.',
    );
  });
}

export async function approve(
  options: GlobalOptions,
  location: string,
  words: string[],
): Promise<void> {
  const pasted = await readPasted(words, MAX_PASTED_LENGTH);
  await withRelay(location, async (store) => {
    const { name, identityUrl } = await approveDevice(store, pasted);
    await print(
      options.json
        ? toJson({ name, identityUrl })
        : inert(`Approved a new device of ${name}. It comes online at its next try.`),
    );
  });
}
