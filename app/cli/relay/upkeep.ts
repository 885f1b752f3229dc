/** `furrow relay settings`, `activate`, `deactivate`, `backup`, `restore` and `move` */
import { resolve } from 'node:path';
import * as copies from '../../relay/admin/backup.ts';
import type { EndedInvitation } from '../../relay/admin/invitations.ts';
import { changePolicy, readPolicy } from '../../relay/policy/policy.ts';
import type { Policy } from '../../relay/policy/policy.ts';
import type { GlobalOptions } from '../options/options.ts';
import { linesOfStorage } from '../options/storage-options.ts';
import { inert, note, print, toJson } from '../terminal/output.ts';
import { withProgress } from '../terminal/progress.ts';
import { withRelay } from './with-relay.ts';

export function settings(
  options: GlobalOptions,
  location: string,
  change: Partial<Policy>,
): Promise<void> {
  return withRelay(location, async ({ database, bus }) => {
    const policy = await (Object.keys(change).length > 0
      ? bus.transaction((sql, announce) => changePolicy(sql, announce, change))
      : readPolicy(database.reader));
    const state = `State: ${policy.isActive ? 'active' : 'inactive, so no client can connect'}`;
    await print(...(options.json ? [toJson(policy)] : [state, ...linesOfStorage(policy)]));
  });
}

/** The gateways keep their data in the `--data` folder, also when the relay is in a database. */
export function backUp(
  options: GlobalOptions,
  location: string,
  file: string,
  data?: string,
): Promise<void> {
  return withRelay(location, async ({ database, folder }) => {
    const path = resolve(file);
    await withProgress('Backing up', copies.backUp(database, path, folder ?? data));
    await print(
      options.json ? toJson({ path }) : `Saved ${inert(path)}. It holds the relay's private keys.`,
    );
  });
}

function linesOfEnded(invitations: EndedInvitation[]): string[] {
  if (invitations.length === 0) return [];
  const names = invitations.map(({ name }) => name).filter((name) => name !== '');
  const managed = invitations.length - names.length;
  return [
    'These invitations may have been used since the backup, so they no longer work. Issue them again to those who have not joined:',
    ...names.map((name) => `  ${inert(name)}`),
    ...(managed > 0
      ? [`  ${managed} from a management client. "furrow manage rebuild" names them.`]
      : []),
  ];
}

export async function restore(
  options: GlobalOptions,
  location: string,
  file: string,
  data?: string,
): Promise<void> {
  const endedInvitations = await withProgress(
    'Restoring',
    copies.restore(file, location, { gatewaysFolder: data, onRemark: note }),
  );
  await withRelay(location, ({ url, isRoots }) => {
    if (isRoots)
      note(
        `${location} belongs to root. If the relay runs as another user, give it to them with: chown -R USER ${location}`,
      );
    return options.json
      ? print(toJson({ url, endedInvitations }))
      : print(
          `Restored ${url}. Run it with "furrow relay serve".`,
          ...linesOfEnded(endedInvitations),
        );
  });
}

export function move(options: GlobalOptions, folder: string, database: string): Promise<void> {
  return withRelay(folder, async (store) => {
    await withProgress('Moving', copies.move(store, database));
    await print(
      options.json
        ? toJson({ url: store.url })
        : `Moved ${store.url}. Run it with "furrow relay serve --database".`,
    );
  });
}
