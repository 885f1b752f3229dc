/** `furrow ui` */
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../api/carriers/carrier.ts';
import type { Api } from '../../api/commands/contract.ts';
import { defaultProfileFolder } from '../../runtime/folders.ts';
import { loadAssets } from '../../web/assets.ts';
import { listenAtKeptAddress } from '../../web/kept-address.ts';
import { WebHost } from '../../web/web-host.ts';
import type { GlobalOptions } from '../options/options.ts';
import { stopRequested } from '../terminal/exit.ts';
import { note, print, toJson } from '../terminal/output.ts';

/** The page goes online once it has drawn its list. Without a page, this does. */
const PAGE_FIRST_MS = 1500;

export interface UiOptions {
  readonly open: boolean;
  readonly port?: number;
  readonly newAddress?: boolean;
}

/** The address comes first, so that the browser loads the page while the client's code is loaded here. */
export async function ui(options: GlobalOptions, own: UiOptions): Promise<void> {
  const stop = stopRequested();
  let provide: (api: Api) => void = () => undefined;
  const opening = new Promise<Api>((resolve) => (provide = resolve));
  const assets = await loadAssets();
  const { host, hasMoved, keep } = await listenAtKeptAddress(
    { folder: options.profile ?? defaultProfileFolder(), port: own.port, isNew: own.newAddress },
    (address) => WebHost.start(opening, assets, address),
  );
  const work = async (api: Api): Promise<void> => {
    await keep();
    provide(api);
    if (hasMoved)
      note('Another program has the usual port, so the address is new. Replace your bookmark.');
    note('Furrow is at the address above while this command runs. Press Ctrl+C to stop it.');
    if (await Promise.race([stop, sleep(PAGE_FIRST_MS, true, { ref: false })]))
      // The page is how a damaged profile is restored, so it must stay.
      await api.call('connection.start').catch((error: unknown) => note(messageOf(error)));
    await stop;
    await host.close();
  };
  try {
    await print(options.json ? toJson({ url: host.url }) : host.url);
    if (own.open) void openBrowser(host.newLaunchUrl());
    const { withProfile } = await import('../profile/with-profile.ts');
    await withProfile(options, work, { create: true, makesBackups: true });
  } finally {
    await host.close();
  }
}

async function openBrowser(url: string): Promise<void> {
  const complain = (): void => note('No browser could be opened. Open the address above yourself.');
  const { default: open } = await import('open');
  await open(url).then((launcher) => {
    launcher.on('error', complain).on('exit', (code) => code && complain());
  }, complain);
}
