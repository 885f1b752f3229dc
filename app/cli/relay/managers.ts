/** `furrow relay identity` and `managers` */
import { parseManagerId } from '../../protocol/management/identities.ts';
import { DEFAULT_MANAGEMENT_PORT, SOAP_PATH } from '../../protocol/management/soap.ts';
import {
  distrustManager,
  listManagers,
  serverIdOf,
  trustManager,
} from '../../relay/management/trust.ts';
import type { GlobalOptions } from '../options/options.ts';
import { inert, note, print, toJson } from '../terminal/output.ts';
import { withTextOf } from '../terminal/text-input.ts';
import { withRelay } from './with-relay.ts';

export function identity(location: string, url: string | undefined): Promise<void> {
  return withRelay(location, async (store) => {
    await print(
      await serverIdOf(store, url ?? `http://127.0.0.1:${DEFAULT_MANAGEMENT_PORT}${SOAP_PATH}`),
    );
  });
}

export function list(options: GlobalOptions, location: string): Promise<void> {
  return withRelay(location, async ({ database }) => {
    const managers = await listManagers(database.reader);
    if (options.json) await print(toJson(managers));
    else if (managers.length === 0)
      note('No management client is trusted. Add one with "furrow relay managers add FILE".');
    else
      await print(
        ...managers.map(
          ({ name, isRegistered }) =>
            `${name}  ${isRegistered ? 'registered' : 'not registered yet'}`,
        ),
      );
  });
}

export async function add(options: GlobalOptions, location: string, file: string): Promise<void> {
  const manager = await withTextOf(file, parseManagerId);
  await withRelay(location, async ({ database }) => {
    await trustManager(database, manager);
    await print(
      options.json
        ? toJson({ name: manager.name })
        : `${manager.name} may now administer this relay.`,
    );
  });
}

export function remove(options: GlobalOptions, location: string, name: string): Promise<void> {
  return withRelay(location, async ({ database }) => {
    await distrustManager(database, name);
    await print(options.json ? toJson({ name }) : `Removed ${inert(name)}.`);
  });
}
