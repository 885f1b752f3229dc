/** The commands of `furrow`. Each loads its code only when it runs, which keeps the start short. */
import { Command } from 'commander';
import { PRODUCT_VERSION } from '../runtime/product.ts';
import { addDeviceCommands, addFileCommands } from './devices/commands.ts';
import { addGatewayCommands } from './gateways/commands.ts';
import { addManageCommands } from './manage/commands.ts';
import { addContactCommands, addGroupCommands } from './contacts/commands.ts';
import { addRelayCommands } from './relay/commands.ts';
import { Exit, EXIT } from './terminal/exit.ts';
import { addGlobalOptions, checkProxy, parsePort, parseTransports } from './options/options.ts';
import type { GlobalOptions } from './options/options.ts';
import { note } from './terminal/output.ts';

export function createProgram(): Command {
  const program = new Command('furrow')
    .description('A team messenger that gets through.')
    .version(PRODUCT_VERSION)
    .exitOverride()
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({
      outputError: (text) =>
        note(
          `${text
            .replace(/^error: /, '')
            .trim()
            .replace(/(?<![.)])$/, '.')} See "furrow --help".`,
        ),
    });
  addGlobalOptions(program);
  const options = (): GlobalOptions => program.opts<GlobalOptions>();
  program.hook('preAction', () => checkProxy(options().proxy));
  addClientCommands(program, options);
  addNetworkCommands(program, options);
  addContactCommands(program.command('contacts'), options);
  addGroupCommands(program.command('groups'), options);
  addFileCommands(program.command('files'), options);
  addDeviceCommands(program, options);
  addRelayCommands(program.command('relay'), options);
  addManageCommands(program.command('manage'), options);
  addGatewayCommands(program, options);
  return program;
}

function addClientCommands(program: Command, options: () => GlobalOptions): void {
  program
    .command('ui')
    .description('serve the app to a browser, and print its address')
    .option('--no-open', "don't open the browser")
    .option('--port <port>', 'the loopback port (default: any free one)', parsePort)
    .action(async (own: { open: boolean; port?: number }) =>
      (await import('./ui/ui.ts')).ui(options(), own),
    );
  program
    .command('join')
    .description('join a team under the invited name, or become another device of yours')
    .argument('[invitation...]', 'the invitation or link code, or - to read it from standard input')
    .option('--unlisted', 'keep your card out of the team directory')
    .option('--sign-in <url>', "sign in with a password instead, at the team's sign-in address")
    .option('--user <name>', 'the user name for that; the password may be in FURROW_PASSWORD')
    .action(
      async (words: string[], own: { unlisted?: boolean; signIn?: string; user?: string }) => {
        if (words.length > 0 === (own.signIn !== undefined))
          throw new Exit(EXIT.usage, 'Give either an invitation or --sign-in URL.');
        const code = await import('./joining/join.ts');
        await (own.signIn === undefined
          ? code.join(options(), words, !own.unlisted)
          : code.signIn(options(), own.signIn, own.user, !own.unlisted));
      },
    );
  program
    .command('card')
    .description('print your contact card')
    .action(async () => (await import('./contacts/contacts.ts')).card(options()));
  program
    .command('send')
    .description('send a message or a file, and wait until the relay has it')
    .argument('<name>', 'a contact or a group')
    .argument('[text]', 'the message, or - to send each line of standard input')
    .option('--file <path>', 'send this file instead')
    .action(async (name: string, text: string | undefined, { file }: { file?: string }) => {
      if (text !== undefined && file === undefined)
        await (await import('./messages/send.ts')).send(options(), name, text);
      else if (text === undefined && file !== undefined)
        await (await import('./files/files.ts')).sendFile(options(), name, file);
      else
        throw new Exit(
          EXIT.usage,
          'Give either the text to send or --file PATH. See "furrow --help".',
        );
    });
  program
    .command('retry')
    .description('queue the failed messages of a conversation again')
    .argument('<name>', 'a contact or a group')
    .action(async (name: string) => (await import('./messages/send.ts')).retry(options(), name));
  program
    .command('listen')
    .description('stay online, and print messages and presence as they come')
    .action(async () => (await import('./messages/listen.ts')).listen(options()));
  program
    .command('history')
    .description('print a whole conversation, oldest first (works offline)')
    .argument('<name>', 'a contact or a group')
    .action(async (name: string) =>
      (await import('./messages/history.ts')).history(options(), name),
    );
  program
    .command('search')
    .description('find messages in all conversations, newest first')
    .argument('<words...>')
    .action(async (words: string[]) =>
      (await import('./messages/history.ts')).search(options(), words.join(' ')),
    );
}

function addNetworkCommands(program: Command, options: () => GlobalOptions): void {
  program
    .command('doctor')
    .description('try every transport, and say why those fail that do')
    .argument('[invitation...]', "test the way to this invitation's relay, before joining")
    .action(async (words: string[]) =>
      (await import('./network/doctor.ts')).doctor(options(), words),
    );
  program
    .command('proxy')
    .description('show the saved proxy settings')
    .action(async () => (await import('./network/proxy.ts')).show(options()))
    .command('set')
    .description('replace the saved proxy settings; a password may be in FURROW_PROXY_PASSWORD')
    .argument('<proxy>', 'a proxy URL, pac+URL, none or system')
    .option('--user <name>', 'NAME or DOMAIN\\NAME')
    .option('--bypass <hosts>', 'hosts to reach without the proxy, as in NO_PROXY')
    .option('--allow <transports>', 'the transports to allow (default: all)', parseTransports)
    .action(async (choice: string, own: object) => {
      checkProxy(choice);
      await (await import('./network/proxy.ts')).set(options(), choice, own);
    });
}
