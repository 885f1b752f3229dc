/** `furrow ui` */
import type { Api } from '../api/contract.ts';
import { loadAssets } from '../web/assets.ts';
import { WebHost } from '../web/web-host.ts';
import { stopRequested } from './exit.ts';
import type { GlobalOptions } from './options.ts';
import { note, print, toJson } from './output.ts';
import { withProfile } from './with-profile.ts';

export function ui(options: GlobalOptions, own: { open: boolean; port?: number }): Promise<void> {
  const stop = stopRequested();
  const work = async (api: Api): Promise<void> => {
    const host = await WebHost.start(api, await loadAssets(), own.port);
    try {
      await print(options.json ? toJson({ url: host.url }) : host.url);
      note('Furrow is at the address above while this command runs. Press Ctrl+C to stop it.');
      await api.call('connection.start');
      if (own.open) await openBrowser(host.newLaunchUrl());
      await stop;
    } finally {
      await host.close();
    }
  };
  return withProfile(options, work, { create: true });
}

async function openBrowser(url: string): Promise<void> {
  const complain = (): void => note('No browser could be opened. Open the address above yourself.');
  const { default: open } = await import('open');
  await open(url).then((launcher) => {
    launcher.on('error', complain).on('exit', (code) => code && complain());
  }, complain);
}
