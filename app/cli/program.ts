/** The commands of `furrow`. Each loads its code only when it runs, which keeps the start short. */
import { Command, InvalidArgumentError } from 'commander';
import type { RelayPorts } from '../protocol/envelope/fields.ts';
import { PRODUCT_VERSION } from '../transport/product.ts';
import { addGlobalOptions, checkProxy, numberUpTo, parsePort, parseTransports } from './options.ts';
import type { GlobalOptions } from './options.ts';
import { note } from './output.ts';

const MAX_INVITATION_DAYS = 3650;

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
  addRelayCommands(program.command('relay'), options);
  return program;
}

function addClientCommands(program: Command, options: () => GlobalOptions): void {
  program
    .command('ui')
    .description('serve the app to a browser, and print its address')
    .option('--no-open', "don't open the browser")
    .option('--port <port>', 'the loopback port (default: any free one)', parsePort)
    .action(async (own: { open: boolean; port?: number }) =>
      (await import('./ui.ts')).ui(options(), own),
    );
  program
    .command('join')
    .description('join a team under the invited name')
    .argument('<invitation...>', 'the invitation, or - to read it from standard input')
    .option('--unlisted', 'keep your card out of the team directory')
    .action(async (words: string[], own: { unlisted?: boolean }) =>
      (await import('./people.ts')).join(options(), words, !own.unlisted),
    );
  program
    .command('card')
    .description('print your contact card')
    .action(async () => (await import('./people.ts')).card(options()));
  program
    .command('send')
    .description('send a message, and wait until the relay has it')
    .argument('<name>', 'a contact')
    .argument('<text>', 'the message, or - to send each line of standard input')
    .action(async (name: string, text: string) =>
      (await import('./send.ts')).send(options(), name, text),
    );
  program
    .command('retry')
    .description('queue the failed messages of a conversation again')
    .argument('<name>', 'a contact')
    .action(async (name: string) => (await import('./send.ts')).retry(options(), name));
  program
    .command('listen')
    .description('stay online, and print messages and presence as they come')
    .action(async () => (await import('./listen.ts')).listen(options()));
  program
    .command('history')
    .description('print a whole conversation, oldest first (works offline)')
    .argument('<name>', 'a contact')
    .action(async (name: string) => (await import('./history.ts')).history(options(), name));
  program
    .command('search')
    .description('find messages in all conversations, newest first')
    .argument('<words...>')
    .action(async (words: string[]) =>
      (await import('./history.ts')).search(options(), words.join(' ')),
    );
}

function addNetworkCommands(program: Command, options: () => GlobalOptions): void {
  program
    .command('doctor')
    .description('try every transport, and say why those fail that do')
    .argument('[invitation...]', "test the way to this invitation's relay, before joining")
    .action(async (words: string[]) => (await import('./doctor.ts')).doctor(options(), words));
  program
    .command('proxy')
    .description('show the saved proxy settings')
    .action(async () => (await import('./proxy.ts')).show(options()))
    .command('set')
    .description('replace the saved proxy settings; a password may be in FURROW_PROXY_PASSWORD')
    .argument('<proxy>', 'a proxy URL, pac+URL, none or system')
    .option('--user <name>', 'NAME or DOMAIN\\NAME')
    .option('--bypass <hosts>', 'hosts to reach without the proxy, as in NO_PROXY')
    .option('--allow <transports>', 'the transports to allow (default: all)', parseTransports)
    .action(async (choice: string, own: object) => {
      checkProxy(choice);
      await (await import('./proxy.ts')).set(options(), choice, own);
    });
}

function addContactCommands(contacts: Command, options: () => GlobalOptions): void {
  const people = () => import('./people.ts');
  contacts
    .description('list your contacts and who is online')
    .action(async () => (await people()).listContacts(options()));
  contacts
    .command('add')
    .description('add a contact')
    .argument('<card...>', 'their card, or - to read it from standard input')
    .action(async (words: string[]) => (await people()).addContact(options(), words));
  contacts
    .command('requests')
    .description('list the people who have written to you and are not contacts yet')
    .action(async () => (await people()).listRequests(options()));
  contacts
    .command('accept')
    .description('make a contact of a request, or unblock someone')
    .argument('<name>')
    .action(async (name: string) => (await people()).decide(options(), name, 'contact'));
  contacts
    .command('block')
    .description('discard all that someone sends from now on')
    .argument('<name>')
    .action(async (name: string) => (await people()).decide(options(), name, 'blocked'));

  const book = () => import('./address-book.ts');
  contacts
    .command('rename')
    .description('call someone by another name')
    .argument('<name>')
    .argument('<new-name>')
    .action(async (name: string, newName: string) =>
      (await book()).rename(options(), name, newName),
    );
  contacts
    .command('remove')
    .description('remove someone, and delete your conversation with them')
    .argument('<name>')
    .action(async (name: string) => (await book()).remove(options(), name));
  contacts
    .command('verify')
    .description('print the safety number to compare with theirs')
    .argument('<name>')
    .option('--confirm', 'record that the two numbers are the same')
    .action(async (name: string, own: { confirm?: boolean }) =>
      (await book()).verify(options(), name, own),
    );
  contacts
    .command('export')
    .description('print your contacts as vCard')
    .action(async () => (await book()).exportAll(options()));
  contacts
    .command('import')
    .description('add the contacts of a vCard file')
    .argument('<file>', 'the file, or - for standard input')
    .action(async (path: string) => (await book()).importFile(options(), path));
}

function addRelayCommands(relay: Command, options: () => GlobalOptions): void {
  const code = () => import('./relay.ts');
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
}

function parsePorts(list: string): RelayPorts {
  const [sstp, tunnel = 0, http = 0, ...surplus] = list.split(',').map(parsePort);
  if (sstp && surplus.length === 0) return { sstp, tunnel, http };
  throw new InvalidArgumentError(
    'Give up to three ports, such as 2492,443,80. The second and third may be 0 for none.',
  );
}
