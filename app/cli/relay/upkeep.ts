/** `furrow relay settings`, `activate`, `deactivate`, `backup`, `restore` and `move` */
import { resolve } from 'node:path';
import * as copies from '../../relay/admin/backup.ts';
import { changePolicy, readPolicy } from '../../relay/policy/policy.ts';
import type { Policy } from '../../relay/policy/policy.ts';
import type { GlobalOptions } from '../options/options.ts';
import { inert, print, toJson } from '../terminal/output.ts';
import { linesOfStorage } from '../options/storage-options.ts';
import { withRelay } from './with-relay.ts';

export function settings(
  options: GlobalOptions,
  place: string,
  change: Partial<Policy>,
): Promise<void> {
  return withRelay(place, async ({ database, bus }) => {
    const policy = await (Object.keys(change).length > 0
      ? bus.transaction((sql, announce) => changePolicy(sql, announce, change))
      : readPolicy(database.reader));
    const state = `State: ${policy.isActive ? 'active' : 'inactive, so no client can connect'}`;
    await print(...(options.json ? [toJson(policy)] : [state, ...linesOfStorage(policy)]));
  });
}

export function backUp(options: GlobalOptions, place: string, file: string): Promise<void> {
  return withRelay(place, async ({ database }) => {
    const path = resolve(file);
    await copies.backUp(database, path);
    await print(
      options.json ? toJson({ path }) : `Saved ${inert(path)}. It holds the relay's private keys.`,
    );
  });
}

export async function restore(options: GlobalOptions, place: string, file: string): Promise<void> {
  await copies.restore(file, place);
  await withRelay(place, ({ url }) =>
    print(options.json ? toJson({ url }) : `Restored ${url}. Run it with "furrow relay serve".`),
  );
}

export function move(options: GlobalOptions, directory: string, database: string): Promise<void> {
  return withRelay(directory, async (store) => {
    await copies.move(store, database);
    await print(
      options.json
        ? toJson({ url: store.url })
        : `Moved ${store.url}. Run it with "furrow relay serve --database".`,
    );
  });
}
