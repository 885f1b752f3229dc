/** The names and options of `furrow contacts …` and `furrow groups …` */
import type { Command } from 'commander';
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
    .action(async (path: string) => (await book()).importFile(options(), path));
}

export function addGroupCommands(groups: Command, options: () => GlobalOptions): void {
  const code = () => import('../groups/groups.ts');
  const command = (name: string, description: string): Command =>
    groups.command(name).description(description).argument('<name>', 'the group');

  groups.description('list your groups').action(async () => (await code()).list(options()));
  for (const [verb, description] of [
    ['create', 'start a group of contacts'],
    ['add', 'add contacts to a group'],
    ['remove', 'remove members, who can then read nothing new'],
  ] as const) {
    command(verb, description)
      .argument('<members...>')
      .action(async (name: string, members: string[]) =>
        (await code())[verb](options(), name, members),
      );
  }
  command('rename', 'rename a group for everyone')
    .argument('<new-name>')
    .action(async (name: string, newName: string) =>
      (await code()).rename(options(), name, newName),
    );
  for (const [verb, description] of [
    ['members', 'list the others in a group'],
    ['leave', 'leave a group, and keep its history'],
    ['accept', 'join a group to which a stranger has added you'],
  ] as const) {
    command(verb, description).action(async (name: string) =>
      (await code())[verb](options(), name),
    );
  }
}
