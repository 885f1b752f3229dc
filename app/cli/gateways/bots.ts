/** `furrow gateway bots` */
import type { AddressInfo } from 'node:net';
import { BotServer } from '../../gateways/bots/server.ts';
import { listenOn } from '../../transport/sockets/listen.ts';
import { createLog } from '../options/options.ts';
import type { GlobalOptions } from '../options/options.ts';
import { catchUp } from '../profile/find-conversation.ts';
import { Exit, EXIT, stopRequested } from '../terminal/exit.ts';
import { sayListening, withGateway } from './with-gateway.ts';

export interface BotsOptions {
  readonly spid: string;
  readonly port: number;
  readonly bind: string;
  readonly files?: string;
  readonly saveHost?: string[];
}

export function bots(
  options: GlobalOptions,
  { spid, port, bind, files, saveHost = [] }: BotsOptions,
): Promise<void> {
  const password = process.env.FURROW_BOT_PASSWORD;
  if (!password) throw new Exit(EXIT.usage, "Put the bot's password in FURROW_BOT_PASSWORD.");
  const stop = stopRequested();
  return withGateway(options, async (api, state) => {
    const robotId = (await api.call('profile.get'))?.identityUrl ?? '';
    const gateway = new BotServer({
      api,
      state,
      robotId,
      spid,
      password,
      folder: files,
      saveHosts: saveHost,
      log: createLog(options, 'warn'),
    });
    await catchUp(api, options, 'isCaughtUp');
    await listenOn(gateway.server, port, bind);
    try {
      await sayListening(options, 'The bot gateway', [
        (gateway.server.address() as AddressInfo).port,
      ]);
      await stop;
    } finally {
      await gateway.stop();
    }
  });
}
