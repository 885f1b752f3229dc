/** The names and options of `furrow groups …` */
import { Argument, type Command } from 'commander';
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

  const team = () => import('./open-groups.ts');
  command('topic', "set a group's topic, or remove it with an empty one")
    .argument('<topic>')
    .action(async (name: string, topic: string) =>
      (await code()).change(options(), name, () => ({ topic }), 'Set the topic of'),
    );
  command('open', 'let anyone in the team join a group').action(async (name: string) =>
    (await code()).change(options(), name, () => ({ isOpen: true }), 'The team can now join'),
  );
  command('close', 'let only those who are added into a group').action(async (name: string) =>
    (await code()).change(options(), name, () => ({ isOpen: false }), 'Closed'),
  );
  command('history', "choose whether newcomers get a group's recent messages")
    .addArgument(new Argument('<choice>').choices(['on', 'off']))
    .action(async (name: string, choice: string) =>
      (await code()).change(
        options(),
        name,
        () => ({ sharesHistory: choice === 'on' }),
        `Recent messages are ${choice} for newcomers to`,
      ),
    );
  groups
    .command('browse')
    .description('list the groups that are open to the team')
    .action(async () => (await team()).browse(options()));
  command('join', 'join an open group').action(async (name: string) =>
    (await team()).join(options(), name),
  );

  const rights = () => import('./administrators.ts');
  for (const [verb, description] of [
    ['promote', 'name members as administrators'],
    ['dismiss', 'dismiss administrators, who stay members'],
  ] as const) {
    command(verb, description)
      .argument('<members...>')
      .action(async (name: string, members: string[]) =>
        (await rights())[verb](options(), name, members),
      );
  }
  for (const [verb, description] of [
    ['show', "show a group's administrators, and who may change it"],
    ['resign', 'step down as an administrator'],
    ['restrict', 'leave changes to the administrators'],
    ['unrestrict', 'let every member make changes'],
  ] as const) {
    command(verb, description).action(async (name: string) =>
      (await rights())[verb](options(), name),
    );
  }
}
