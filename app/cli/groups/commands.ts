/** The names and options of `furrow groups …` */
import type { Command } from 'commander';
import type { GlobalOptions } from '../options/options.ts';

export function addGroupCommands(groups: Command, options: () => GlobalOptions): void {
  const code = () => import('./groups.ts');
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
