/** `furrow relay readdress` */
import type { RelayPorts } from '../../protocol/envelope/fields.ts';
import { readdress as announce } from '../../relay/admin/readdress.ts';
import type { GlobalOptions } from '../options/options.ts';
import { note, print, toJson } from '../terminal/output.ts';
import { withRelay } from './with-relay.ts';

export interface ReaddressOptions {
  readonly host?: string;
  readonly ports?: RelayPorts;
  /** False for none. */
  readonly url?: string | false;
}

export function readdress(
  options: GlobalOptions,
  location: string,
  { host, ports, url }: ReaddressOptions,
): Promise<void> {
  return withRelay(location, async (store) => {
    await announce(store, {
      ...(host !== undefined && { host }),
      ...(ports && { ports }),
      ...(url !== undefined && { webUrl: url || undefined }),
    });
    const { endpoint } = store;
    const where = `${endpoint.host}, ports ${Object.values(endpoint.ports).join()}`;
    await print(
      options.json
        ? toJson({ url: store.url, ...endpoint })
        : `Announced ${where}${endpoint.webUrl ? `, and ${endpoint.webUrl}` : ''}.`,
    );
    if (!options.json)
      note(
        'Members hear of it when they connect, so keep the old address working for a while. New ports are opened when the relay next starts.',
      );
  });
}
