/** The names and options of `furrow gateway …` and `furrow net-send` */
import { Option } from 'commander';
import type { Command } from 'commander';
import { parsePort } from '../options/options.ts';
import type { GlobalOptions } from '../options/options.ts';
import { parseCount } from '../options/storage-options.ts';
import type { BotsOptions } from './bots.ts';
import type { NetSendOptions, SendOptions } from './net-send.ts';
import type { PassportOptions } from './passport.ts';
import type { WebhookOptions } from './webhooks.ts';

const BIND = ['--bind <address>', 'the address to listen on', '127.0.0.1'] as const;
const CODE_PAGE = ['--code-page <number>', 'the OEM code page of names and text', '850'] as const;

export function addGatewayCommands(program: Command, options: () => GlobalOptions): void {
  const gateway = program
    .command('gateway')
    .description("connect a team's other systems: webhooks, bots, net send, and password sign-in");
  gateway
    .command('bots')
    .description('let a program speak as this profile; its password is in FURROW_BOT_PASSWORD')
    .requiredOption('--spid <id>', 'the name with which it logs in')
    .option('--port <port>', 'the port to listen on', parsePort, 6602)
    .option(...BIND)
    .option(
      '--files <dir>',
      'the folder from which it may send files, and to which it may save them',
    )
    .option('--save-host <host...>', 'the hosts to which it may have files posted')
    .action(async (own: BotsOptions) => (await import('./bots.ts')).bots(options(), own));
  addWebhooks(gateway.command('webhooks'), options);
  addNetSend(program, gateway.command('net-send'), options);
  addPassport(gateway.command('passport'), options);
}

function addWebhooks(gateway: Command, options: () => GlobalOptions): void {
  const code = () => import('./webhooks.ts');
  gateway
    .description('take messages from tools that can post to Slack')
    .option('--port <port>', 'the port to listen on', parsePort)
    .option(...BIND)
    .option('--rate <count>', 'the most requests a minute to one webhook', parseCount, 60)
    .action(async (own: WebhookOptions) => (await code()).serve(options(), own));
  gateway
    .command('add <name>')
    .description('print a new secret path that leads to a contact or group')
    .action(async (name: string) => (await code()).add(options(), name));
  gateway
    .command('list')
    .description('list the paths')
    .action(async () => (await code()).list(options()));
  gateway
    .command('remove <name>')
    .description('remove one path, or all that lead to a contact or group')
    .action(async (name: string) => (await code()).remove(options(), name));
}

function addNetSend(program: Command, gateway: Command, options: () => GlobalOptions): void {
  const code = () => import('./net-send.ts');
  const page = (): string => gateway.opts<NetSendOptions>().codePage;
  gateway
    .description('pass "net send" alerts on to contacts and groups')
    .option('--route <NAME=CONTACT...>', 'where the alerts for a name go, besides the saved names')
    .option('--smb-port <port>', 'with no port given, all three are served: 139', parsePort)
    .option('--rpc-port <port>', 'UDP 135', parsePort)
    .option('--mailslot-port <port>', 'UDP 138', parsePort)
    .option(...BIND)
    .option('--allow <source...>', 'the addresses or ranges that may send (default: loopback)')
    .option('--rate <count>', 'the most alerts a minute from one address', parseCount, 60)
    .option(...CODE_PAGE)
    .action(async (own: NetSendOptions) => (await code()).serve(options(), own));
  const names = gateway
    .command('names')
    .description('list the saved names')
    .action(async () => (await code()).names(options(), page(), 'list'));
  for (const [verb, usage, description] of [
    ['add', 'add <name> <contact>', 'save a name, with the contact or group that gets its alerts'],
    ['get', 'get <name>', 'show one'],
    ['delete', 'delete <name>', 'delete one'],
  ] as const) {
    const command = names.command(usage).description(description);
    command.action(async () => (await code()).names(options(), page(), verb, ...command.args));
  }

  program
    .command('net-send <host> <name> <text>')
    .description('send a "net send" message to a name at a host')
    .addOption(
      new Option('--via <transport>', 'how').choices(['smb', 'rpc', 'mailslot']).default('smb'),
    )
    .option('--port <port>', 'its port, if not the usual one', parsePort)
    .option('--from <name>', "the sender's name (default: this computer's)")
    .option(...CODE_PAGE)
    .action(async (host: string, name: string, text: string, own: SendOptions) =>
      (await code()).send(options(), { host, name, text }, own),
    );
}

function addPassport(gateway: Command, options: () => GlobalOptions): void {
  const code = () => import('./passport.ts');
  const own = (): PassportOptions => gateway.opts<PassportOptions>();
  gateway
    .description("give out a relay's invitations to people who sign in with a password")
    .requiredOption('--data <dir>', "the relay's folder, where the users are kept too")
    .option(
      '--database <url>',
      "the relay's PostgreSQL database, if it has one (default: FURROW_DATABASE)",
    )
    .option('--url <url>', 'the https address that people are given')
    .option('--cert <file>', 'its certificate chain, as PEM')
    .option('--key <file>', 'its private key, as PEM')
    .option('--port <port>', "the port to listen on (default: the URL's)", parsePort)
    .option(...BIND)
    .action(async () => (await code()).serve(options(), own()));
  const users = gateway
    .command('users')
    .description('list those who may sign in')
    .action(async () => (await code()).list(options(), own()));
  users
    .command('add <user> <name>')
    .description('add a user, or change their password, which may be in FURROW_PASSWORD')
    .action(async (user: string, name: string) => (await code()).add(options(), own(), user, name));
  users
    .command('remove <user>')
    .description('stop them from signing in')
    .action(async (user: string) => (await code()).remove(options(), own(), user));
}
