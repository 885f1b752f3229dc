/** The names and options of `furrow relay …` */
import { InvalidArgumentError } from 'commander';
import type { Command } from 'commander';
import type { RelayPorts } from '../../protocol/envelope/fields.ts';
import { numberUpTo, parsePort } from '../options.ts';
import type { GlobalOptions } from '../options.ts';

const MAX_INVITATION_DAYS = 3650;

export function addRelayCommands(relay: Command, options: () => GlobalOptions): void {
  const code = () => import('../relay.ts');
  const command = (name: string, description: string): Command =>
    relay
      .command(name)
      .description(description)
      .requiredOption('--data <dir>', "the relay's folder");

  relay.description('run a relay for your team');
  command('init', 'create a relay')
    .requiredOption('--host <name>', 'the name or address by which clients reach it')
    .option('--bind <address>', 'the address to listen on (default: all)')
    .option('--ports <list>', 'the SSTP, tunnel and HTTP ports (default: 2492,443,80)', parsePorts)
    .action(async (own: { data: string; host: string }) => (await code()).init(options(), own));
  command('serve', 'run the relay until it is told to stop').action(
    async ({ data }: { data: string }) => (await code()).serve(options(), data),
  );
  command('invite', 'print an invitation for one person')
    .argument('<name>', 'the name that they will have')
    .option(
      '--days <days>',
      'how long it can be used (default: 7)',
      numberUpTo(MAX_INVITATION_DAYS),
    )
    .action(async (name: string, own: { data: string }) =>
      (await code()).invite(options(), name, own),
    );
  command('certificate', "print the relay's certificate as PEM").action(
    async ({ data }: { data: string }) => (await code()).certificate(data),
  );
  command('address', 'print the line by which another relay lists this one as a peer').action(
    async ({ data }: { data: string }) => (await code()).address(options(), data),
  );
  const peers = command('peers', 'list the relays to which group messages are passed on');
  const data = (): string => peers.opts<{ data: string }>().data;
  peers.action(async () => (await code()).peers(options(), data()));
  peers
    .command('add')
    .description('pass group messages on to another relay')
    .argument(
      '<address...>',
      'what its "furrow relay address" prints, or the card of one of its members',
    )
    .action(async (words: string[]) => (await code()).peerAdd(options(), words, data()));
  peers
    .command('remove')
    .description('stop passing them on')
    .argument('<host>')
    .action(async (host: string) => (await code()).peerRemove(options(), host, data()));
}

function parsePorts(list: string): RelayPorts {
  const [sstp, tunnel = 0, http = 0, ...surplus] = list.split(',').map(parsePort);
  if (sstp && surplus.length === 0) return { sstp, tunnel, http };
  throw new InvalidArgumentError(
    'Give up to three ports, such as 2492,443,80. The second and third may be 0 for none.',
  );
}
