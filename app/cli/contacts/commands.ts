/** The names and options of `furrow contacts …` */
import type { Command } from 'commander';
import { ENCODING } from '../options/options.ts';
import type { GlobalOptions } from '../options/options.ts';

export function addContactCommands(contacts: Command, options: () => GlobalOptions): void {
  const people = () => import('./contacts.ts');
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
    .option(...ENCODING)
    .action(async (path: string, own: { encoding?: string }) =>
      (await book()).importFile(options(), path, own),
    );
}
