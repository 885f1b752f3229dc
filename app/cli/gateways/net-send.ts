/** `furrow gateway net-send` and `furrow net-send` */

import { CodePage, MAX_SENT_BYTES } from '../../gateways/net-send/alert.ts';
import { Forwarder } from '../../gateways/net-send/forwarder.ts';
import {
  addName,
  computerName,
  deleteName,
  findName,
  getName,
  listNames,
  validName,
} from '../../gateways/net-send/names.ts';
import { SENDERS } from '../../gateways/net-send/senders.ts';
import { serveMailslot, serveRpc, serveSmb } from '../../gateways/net-send/servers.ts';
import { causeOf } from '../../runtime/causes.ts';
import { createLog } from '../options/options.ts';
import type { GlobalOptions } from '../options/options.ts';
import { findConversation } from '../profile/find-conversation.ts';
import { Exit, EXIT, stopRequested } from '../terminal/exit.ts';
import { inert, note, print, toJson } from '../terminal/output.ts';
import { sayListening, withGateway } from './with-gateway.ts';

const PORTS = { smb: 139, rpc: 135, mailslot: 138 };

export interface NetSendOptions {
  readonly route?: string[];
  readonly smbPort?: number;
  readonly rpcPort?: number;
  readonly mailslotPort?: number;
  readonly bind: string;
  readonly allow?: string[];
  readonly rate: number;
  readonly codePage: string;
}

export interface SendOptions {
  readonly via: keyof typeof PORTS;
  readonly port?: number;
  readonly from?: string;
  readonly codePage: string;
}

export function serve(options: GlobalOptions, own: NetSendOptions): Promise<void> {
  const stop = stopRequested();
  const page = new CodePage(own.codePage);
  const given = [own.smbPort, own.rpcPort, own.mailslotPort];
  const ports = given.some((port) => port !== undefined) ? given : Object.values(PORTS);
  if (!ports.some(Boolean)) throw new Exit(EXIT.usage, 'Give at least one port other than 0.');
  return withGateway(options, async (api, state) => {
    const routes = new Map<string, string>();
    for (const route of own.route ?? []) {
      const [, typed, contact] = /^([^=]+)=(.+)$/.exec(route) ?? [];
      if (!typed || !contact)
        throw new Exit(EXIT.usage, 'A route is NAME=CONTACT, such as PRINTER=Ann.');
      const name = validName(page, typed);
      if (routes.has(name))
        throw new Exit(
          EXIT.usage,
          `Two routes are for ${name}. Only the first 15 characters of a name count.`,
        );
      routes.set(name, (await findConversation(api, options, contact)).identityUrl);
    }
    if (routes.size + (await listNames(state.reader)).length === 0)
      note('No name leads anywhere yet. Give --route, or use "furrow gateway net-send names add".');
    const routeOf = async (name: string): Promise<string | undefined> =>
      routes.get(name) ?? (await findName(state.reader, name))?.conversation;
    const forwarder = new Forwarder({
      api,
      page,
      routeOf,
      sources: own.allow ?? ['127.0.0.0/8', '::1'],
      perMinute: own.rate,
      log: createLog(options, 'warn'),
    });
    await api.call('connection.start');
    const stops: (() => void)[] = [];
    try {
      for (const [index, start] of [serveSmb, serveRpc, serveMailslot].entries()) {
        const port = ports[index];
        if (port) stops.push(await start(forwarder, port, own.bind));
      }
      await sayListening(
        options,
        'The net send gateway',
        ports.flatMap((port) => port || []),
      );
      await stop;
    } finally {
      for (const each of stops) each();
    }
  });
}

export function names(
  options: GlobalOptions,
  codePage: string,
  verb: 'list' | 'add' | 'get' | 'delete',
  ...[typed = '', contact = '']: string[]
): Promise<void> {
  const page = new CodePage(codePage);
  return withGateway(options, async (api, state) => {
    const name = verb === 'list' ? '' : validName(page, typed);
    if (verb === 'delete') {
      await state.transaction((sql) => deleteName(sql, page, name));
      return print(options.json ? toJson({ name }) : `Deleted ${inert(name)}.`);
    }
    if (verb === 'add') {
      const { identityUrl: conversation } = await findConversation(api, options, contact);
      await state.transaction((sql) => addName(sql, { name, conversation }));
    }
    const rows = [];
    for (const each of verb === 'list'
      ? await listNames(state.reader)
      : [await getName(state.reader, name)])
      rows.push({
        ...each,
        contact:
          (await api.call('contacts.find', { name: each.conversation, prefer: [] }))?.name ?? '',
      });
    await print(
      ...(options.json
        ? [toJson(rows)]
        : rows.map((row) => inert(`${row.name.padEnd(15)}  ${row.contact}`))),
    );
  });
}

export async function send(
  options: GlobalOptions,
  { host, name, text }: Record<'host' | 'name' | 'text', string>,
  own: SendOptions,
): Promise<void> {
  const { via, port = PORTS[via], from = computerName() } = own;
  const page = new CodePage(own.codePage);
  const lines = text.normalize().replace(/\r\n|\n\r|[\r\n]/g, via === 'smb' ? '\x14' : '\r\n');
  const alert = {
    from: page.encode(validName(page, from)),
    to: page.encode(validName(page, name)),
    text: page.encode(lines),
  };
  if (alert.text.length > MAX_SENT_BYTES)
    throw new Error(
      `The text has ${alert.text.length} bytes, and net send takes ${MAX_SENT_BYTES}. Shorten it.`,
    );
  if (page.decode(alert.text).split('?').length !== lines.split('?').length)
    throw new Error(
      `Code page ${own.codePage} lacks some of the text's characters. Choose another with --code-page.`,
    );
  const signal = AbortSignal.timeout(Math.ceil(options.timeout * 1000));
  await SENDERS[via](alert, { host, port, signal }).catch((cause: unknown) => {
    throw new Error(
      `Cannot send to ${name} at ${host}: ${signal.aborted ? 'there was no answer' : causeOf(cause)}.`,
      { cause },
    );
  });
}
