/** The names and options of `furrow relay …` */
import type { Command } from 'commander';
import { asciiHost } from '../../api/text/host-name.ts';
import { withEnvironment } from '../options/environment.ts';
import { parseInvitationDays, parsePort } from '../options/options.ts';
import type { GlobalOptions } from '../options/options.ts';
import {
  addStorageOptions,
  changeOf,
  parseCount,
  STATE_VERBS,
  USER_VERBS,
} from '../options/storage-options.ts';
import type { StorageOptions } from '../options/storage-options.ts';
import { noteUnused } from '../options/unused-options.ts';
import { Exit, EXIT } from '../terminal/exit.ts';
import { appendList, parsePorts, parseSoapUrl, parseWebUrl } from './option-values.ts';
import type { ReaddressOptions } from './readdress.ts';
import type { ServeOptions } from './serve.ts';

const DATABASE_URL = /^postgres(ql)?:\/\//;

interface Group {
  readonly command: (name: string, description: string) => Command;
  readonly options: () => GlobalOptions;
  /** The relay's folder, or the URL of its database. */
  readonly location: () => string;
  /** The folder of the gateways' data, which may stand beside a database. */
  readonly data: () => string | undefined;
}

export function addRelayCommands(relay: Command, options: () => GlobalOptions): void {
  relay
    .description('run a relay for your team')
    .option('--data <dir>', "the relay's folder (default: FURROW_DATA)")
    .option('--database <url>', 'or its PostgreSQL database (default: FURROW_DATABASE)');
  const given = () => relay.opts<{ data?: string; database?: string }>();
  /** Not an option's parser, because commander would print the value, and with it the password. */
  function database(): string | undefined {
    const url = given().database ?? process.env.FURROW_DATABASE;
    if (!url || DATABASE_URL.test(url)) return url;
    throw new Exit(EXIT.usage, 'A database is given as postgres://USER@HOST/NAME.');
  }
  const data = (): string | undefined => given().data ?? (process.env.FURROW_DATA || undefined);
  relay.hook('preAction', (_relay, action) => {
    if (given().data && given().database && !['move', 'backup', 'restore'].includes(action.name()))
      noteUnused('--data', 'beside --database');
  });
  function location(): string {
    const found =
      (given().database === undefined ? (given().data ?? database()) : database()) || data();
    if (!found)
      throw new Exit(EXIT.usage, "Give the relay's folder with --data, or its --database.");
    return found;
  }
  const command = (name: string, description: string): Command =>
    relay.command(name).description(description);
  for (const add of [addRunning, addUsers, addDevices, addUpkeep, addNeighbours])
    add({ command, options, location, data });

  command('move', 'move a stopped relay from its --data folder into an empty --database').action(
    async () => {
      const [folder, url] = [data(), database()];
      if (!folder || !url) throw new Exit(EXIT.usage, 'Give both --data and --database.');
      await (await import('./upkeep.ts')).move(options(), folder, url);
    },
  );
}

function addRunning({ command, options, location }: Group): void {
  withEnvironment(command('init', 'create a relay'))
    .option('--host <name>', 'the name or address by which clients reach it', asciiHost)
    .option('--bind <address>', 'the address to listen on (default: all)')
    .option('--ports <list>', 'the SSTP, tunnel and HTTP ports (default: 2492,443,80)', parsePorts)
    .option('--url <url>', 'its web address (default: https://HOST:TUNNELPORT/)', parseWebUrl)
    .action(async ({ host, ...own }: { host?: string }) => {
      if (host === undefined)
        throw new Exit(EXIT.usage, 'Give --host NAME, by which clients reach the relay.');
      await (await import('./setup.ts')).init(options(), location(), { ...own, host });
    });
  withEnvironment(command('serve', 'run the relay until it is told to stop'))
    .option('--host <name>', 'if there is no relay yet, create it first, as "init" does', asciiHost)
    .option('--url <url>', 'the web address for that', parseWebUrl)
    .option('--bind <address>', 'listen here, and not where the relay was created to')
    .option(
      '--ports <list>',
      'listen on these; clients still dial those of its address',
      parsePorts,
    )
    .option('--behind-proxy', 'expect a PROXY protocol line before each connection')
    .option('--cert <file>', 'a public certificate chain for web clients, as PEM')
    .option('--key <file>', 'its private key, as PEM')
    .option(
      '--trust-front <addresses>',
      'believe the X-Forwarded-For of these addresses or ranges',
      appendList,
    )
    .option('--require-tls', 'refuse SSTP that is not inside TLS')
    .option(
      '--connections-per-address <count>',
      'the most from one address (default: 5000)',
      parseCount,
    )
    .option('--metrics-port <port>', 'serve /health and /metrics on this loopback port', parsePort)
    .option(
      '--management-port <port>',
      'serve "furrow manage" on this port, usually 8009',
      parsePort,
    )
    .option('--management-bind <address>', 'the address for that', '127.0.0.1')
    .action(async (own: ServeOptions) =>
      (await import('./serve.ts')).serve(options(), location(), own),
    );
  command('readdress', 'announce a new address, also while the relay runs')
    .option('--host <name>', 'the name or address by which clients reach it', asciiHost)
    .option('--ports <list>', 'the SSTP, tunnel and HTTP ports, from its next start', parsePorts)
    .option('--url <url>', 'its web address', parseWebUrl)
    .option('--no-url', 'go back to https://HOST:TUNNELPORT/')
    .action(async (own: ReaddressOptions) =>
      (await import('./readdress.ts')).readdress(options(), location(), own),
    );
  command('certificate', "print the relay's certificate as PEM").action(async () =>
    (await import('./setup.ts')).certificate(location()),
  );
}

function addUsers({ command, options, location }: Group): void {
  const code = () => import('./users.ts');
  command('invite', 'print an invitation for one person')
    .argument('<name>', 'the name that they will have')
    .option('--days <days>', 'how long it can be used (default: 7)', parseInvitationDays)
    .action(async (name: string, { days }: { days?: number }) =>
      (await code()).invite(options(), location(), name, days),
    );
  const users = command('users', 'list users with their devices, last seen and queue size').action(
    async () => (await code()).list(options(), location()),
  );
  for (const verb of ['lock', 'unlock', 'purge', 'remove', 'revoke'] as const)
    users
      .command(verb)
      .description(USER_VERBS[verb])
      .argument('<name>', 'a name, or an id from the list')
      .action(async (name: string) => (await code()).change(options(), location(), verb, name));
}

function addDevices({ command, options, location }: Group): void {
  const code = () => import('./devices.ts');
  const devices = command('devices', "revoke or approve a member's device");
  devices
    .command('revoke')
    .description('shut out a lost or stolen device for good')
    .argument('<url>', 'as "furrow relay users" lists it')
    .option('--erase', 'tell it to erase its history if it comes online')
    .action(async (url: string, { erase = false }: { erase?: boolean }) =>
      (await code()).revoke(options(), location(), url, erase),
    );
  devices
    .command('approve')
    .description('let a restored device come online; a thief can ask too, so check who does')
    .argument(
      '<request...>',
      'what "furrow devices request" prints there, or - to read it from standard input',
    )
    .action(async (words: string[]) => (await code()).approve(options(), location(), words));
}

function addUpkeep({ command, options, location, data }: Group): void {
  const code = () => import('./upkeep.ts');
  addStorageOptions(
    command('settings', 'show or set the quota and the lifetime of messages'),
  ).action(async (own: StorageOptions) =>
    (await code()).settings(options(), location(), changeOf(own)),
  );
  for (const [name, description] of Object.entries(STATE_VERBS))
    command(name, description).action(async () =>
      (await code()).settings(options(), location(), { isActive: name === 'activate' }),
    );
  command('backup <file>', 'save the whole relay in one file, also while it runs').action(
    async (file: string) => (await code()).backUp(options(), location(), file, data()),
  );
  command('restore <file>', 'make a relay from a backup, in an empty folder or database').action(
    async (file: string) => (await code()).restore(options(), location(), file, data()),
  );
}

function addNeighbours({ command, options, location }: Group): void {
  const setup = () => import('./setup.ts');
  command('address', 'print the line by which another relay lists this one as a peer').action(
    async () => (await setup()).address(options(), location()),
  );
  const peers = command('peers', 'list the relays to which group messages are passed on').action(
    async () => (await setup()).peers(options(), location()),
  );
  peers
    .command('add')
    .description('pass group messages on to another relay')
    .argument(
      '<address...>',
      'what its "furrow relay address" prints, or the card of one of its members',
    )
    .action(async (words: string[]) => (await setup()).peerAdd(options(), words, location()));
  peers
    .command('remove <host>')
    .description('stop passing them on')
    .action(async (host: string) =>
      (await setup()).peerRemove(options(), asciiHost(host), location()),
    );

  const code = () => import('./managers.ts');
  command('identity', 'print the file for "furrow manage connect"')
    .option(
      '--url <url>',
      'where that reaches this relay (default: http://127.0.0.1:8009/SOAP)',
      parseSoapUrl,
    )
    .action(async ({ url }: { url?: string }) => (await code()).identity(location(), url));
  const managers = command('managers', 'list the management clients that may administer it').action(
    async () => (await code()).list(options(), location()),
  );
  managers
    .command('add <file>')
    .description('trust the one whose "furrow manage identity" this is')
    .action(async (file: string) => (await code()).add(options(), location(), file));
  managers
    .command('remove <name>')
    .description('stop trusting one')
    .action(async (name: string) => (await code()).remove(options(), location(), name));
}
