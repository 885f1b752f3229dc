/**
 * Keeps the page's address across restarts. A token belongs to one port: a bookmark would hand it to
 * whoever has that port while Furrow listens on another.
 */
import { readFile, writeFile } from 'node:fs/promises';
import { knowsToken } from '../api/carriers/proof.ts';
import { join } from 'node:path';
import { LOOPBACK, newToken } from './web-host.ts';
import type { Address, WebHost } from './web-host.ts';

const FILE_NAME = 'ui-address';

async function readAddress(path: string): Promise<Address | undefined> {
  const text = await readFile(path, 'utf8').catch(() => '');
  const [, port, token] = /^(\d{1,5}) ([\w-]{32})\s*$/.exec(text) ?? [];
  return token ? { port: Number(port), token } : undefined;
}

interface Wish {
  readonly folder: string;
  readonly port?: number;
  readonly isNew?: boolean;
}

/** `hasMoved` if another program had the kept port. `keep` is for once the folder is known to be a profile. */
export async function listenAtKeptAddress(
  { folder, port, isNew }: Wish,
  listen: (address: Address) => Promise<WebHost>,
): Promise<{ host: WebHost; hasMoved: boolean; keep: () => Promise<void> }> {
  const path = join(folder, FILE_NAME);
  const kept = isNew ? undefined : await readAddress(path);
  const listenAfresh = () => listen({ port: port ?? 0, token: newToken() });
  const host =
    kept && (port ?? kept.port) === kept.port
      ? await listen(kept).catch(listenAfresh)
      : await listenAfresh();
  const { address } = host;
  const isTaken = kept !== undefined && port === undefined && address.token !== kept.token;
  // A second `furrow ui` leaves the address to the first.
  const isSecond = isTaken && (await knowsToken(`http://${LOOPBACK}:${kept.port}`, kept.token));
  async function keep(): Promise<void> {
    if (!isSecond && address.token !== kept?.token)
      await writeFile(path, `${address.port} ${address.token}\n`, { mode: 0o600 });
  }
  return { host, hasMoved: isTaken && !isSecond, keep };
}
