/** The names and options of the commands that send, change and show messages */
import { Option } from 'commander';
import type { Command } from 'commander';
import type { FileOptions } from '../files/send-files.ts';
import type { GlobalOptions } from '../options/options.ts';
import { Exit, EXIT } from '../terminal/exit.ts';
import type { Format } from './export.ts';

export function addMessageCommands(program: Command, options: () => GlobalOptions): void {
  program
    .command('send')
    .description('send a message or files, and wait until the relay has it')
    .argument('<name>', 'a contact or a group')
    .argument('[text]', 'the message, or - to send each line of standard input')
    .option(
      '--file <path>',
      'a file, or - for standard input; may be repeated',
      (path: string, earlier?: string[]) => [...(earlier ?? []), path],
    )
    .option('--name <name>', 'the name under which that file arrives')
    .action(async (name: string, text: string | undefined, own: FileOptions) => {
      if (text === undefined && own.file === undefined)
        throw new Exit(EXIT.usage, 'Give the text to send, or --file PATH. See "furrow --help".');
      await (await import('./send.ts')).send(options(), name, text, own);
    });
  const amend = (verb: string, description: string): Command =>
    program
      .command(verb)
      .description(description)
      .argument('<name>', 'a contact or a group')
      .argument('<id>', 'the message, as "history --json" or "send --json" names it');
  const amending = () => import('./amend.ts');

  amend('edit', 'change the text of a message of yours')
    .argument('<text>')
    .action(async (name: string, id: string, text: string) =>
      (await amending()).edit(options(), name, id, text),
    );

  amend('delete', 'delete a message from this profile')
    .option('--everyone', 'delete a message of yours for everyone')
    .action(async (name: string, id: string, { everyone }: { everyone?: boolean }) =>
      (await amending())[everyone ? 'retract' : 'deleteHere'](options(), name, id),
    );

  amend('react', 'react to a message')
    .argument('<emoji>')
    .option('--remove', 'take that reaction back')
    .action(async (name: string, id: string, emoji: string, { remove }: { remove?: boolean }) =>
      (await amending()).react(options(), name, id, { emoji, isOn: !remove }),
    );

  program
    .command('retry')
    .description('queue the failed messages of a conversation again')
    .argument('<name>', 'a contact or a group')
    .action(async (name: string) => (await import('./send.ts')).retry(options(), name));
  program
    .command('listen')
    .description('stay online, and print messages and presence as they come')
    .action(async () => (await import('./listen.ts')).listen(options()));
  program
    .command('history')
    .description('print a whole conversation, oldest first (works offline)')
    .argument('<name>', 'a contact or a group')
    .action(async (name: string) => (await import('./history.ts')).history(options(), name));
  program
    .command('export')
    .description('save a whole conversation in a file (works offline)')
    .argument('<name>', 'a contact or a group')
    .argument('<file>')
    .addOption(
      new Option('--format <format>', 'by default, json if the name ends in .json').choices([
        'text',
        'json',
      ]),
    )
    .action(async (name: string, file: string, { format }: { format?: Format }) =>
      (await import('./export.ts')).exportConversation(options(), name, file, format),
    );
  program
    .command('search')
    .description('find messages in all conversations, newest first')
    .argument('<words...>')
    .option('--in <name>', 'only in this conversation')
    .option('--from <name>', 'only what this person wrote')
    .action(async (words: string[], own: { in?: string; from?: string }) =>
      (await import('./history.ts')).search(options(), words.join(' '), own),
    );
}
