/** `furrow gateway webhooks` */
import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import type { Api } from '../../api/commands/contract.ts';
import { addHook, allHooks, removeHooks } from '../../gateways/webhooks/hooks.ts';
import type { Webhook } from '../../gateways/webhooks/hooks.ts';
import { createWebhookServer } from '../../gateways/webhooks/server.ts';
import { causeOf, formatAddress } from '../../runtime/causes.ts';
import { createLog } from '../options/options.ts';
import type { GlobalOptions } from '../options/options.ts';
import { findConversation, findRecipient } from '../profile/find-conversation.ts';
import { Exit, EXIT, stopRequested } from '../terminal/exit.ts';
import { inert, note, print, toJson } from '../terminal/output.ts';
import { sayListening, withGateway } from './with-gateway.ts';

export interface WebhookOptions {
  readonly port?: number;
  readonly bind: string;
  readonly rate: number;
}

export function serve(options: GlobalOptions, { port, bind, rate }: WebhookOptions): Promise<void> {
  if (port === undefined)
    throw new Exit(EXIT.usage, 'Give the --port to listen on, or use "add", "list" or "remove".');
  const stop = stopRequested();
  return withGateway(options, async (api, { reader: state }) => {
    if ((await allHooks(state)).length === 0)
      note('There is no webhook yet. Make one with "furrow gateway webhooks add NAME".');
    const server = createWebhookServer({
      api,
      state,
      perMinute: rate,
      log: createLog(options, 'warn'),
    });
    await once(server.listen(port, bind), 'listening').catch((cause: unknown) => {
      throw new Error(`Cannot listen on ${formatAddress(bind, port)}: ${causeOf(cause)}.`, {
        cause,
      });
    });
    try {
      await api.call('connection.start');
      await sayListening(options, 'The webhook gateway', [(server.address() as AddressInfo).port]);
      await stop;
    } finally {
      server.close().closeAllConnections();
    }
  });
}

export function add(options: GlobalOptions, name: string): Promise<void> {
  return withGateway(options, async (api, state) => {
    const { identityUrl, standing, group } = await findRecipient(api, options, name);
    if (standing !== 'contact' || group?.isMember === false)
      throw new Error(`You cannot write to ${name}, so a webhook could not either.`);
    const { path } = await state.transaction((sql) => addHook(sql, identityUrl));
    await print(options.json ? toJson({ path }) : path);
  });
}

async function show(options: GlobalOptions, api: Api, hooks: Webhook[]): Promise<void> {
  const rows = [];
  for (const { path, conversation } of hooks) {
    const found = await api.call('contacts.find', { name: conversation, prefer: [] });
    rows.push({ name: found?.name ?? '', conversation, path });
  }
  await print(
    ...(options.json ? [toJson(rows)] : rows.map(({ path, name }) => inert(`${path}  ${name}`))),
  );
}

export const list = (options: GlobalOptions): Promise<void> =>
  withGateway(options, async (api, state) => show(options, api, await allHooks(state.reader)));

export function remove(options: GlobalOptions, typed: string): Promise<void> {
  return withGateway(options, async (api, state) => {
    const key = typed.startsWith('/hooks/')
      ? typed
      : (await findConversation(api, options, typed)).identityUrl;
    const removed = await state.transaction((sql) => removeHooks(sql, key));
    if (removed.length === 0)
      throw new Error('There is no such webhook. List them with "furrow gateway webhooks list".');
    await show(options, api, removed);
  });
}
