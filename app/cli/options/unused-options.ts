/** Says when an option would be dropped in silence. It is no error, since scripts that pass one must keep working. */
import type { Command } from 'commander';
import { noteLater } from '../terminal/output.ts';

const NEEDS_PROFILE = ['--profile', '--proxy', '--proxy-only', '--transport'];

/** For the commands that start with these words, the options of their parents that they do not use. */
const UNUSED: [RegExp, string[]][] = [
  [/^(relay|manage|net-send|gateway passport|completion)\b/, NEEDS_PROFILE],
  [/^(relay|gateway passport|completion)\b/, ['--timeout']],
  [/^(relay (certificate|identity)|manage identity|contacts export|retry|completion)$/, ['--json']],
  [/^devices ./, ['--all']],
  [
    /^gateway net-send names/,
    ['--route', '--smb-port', '--rpc-port', '--mailslot-port', '--bind', '--allow', '--rate'],
  ],
  [/^gateway passport users/, ['--url', '--cert', '--key', '--port', '--bind']],
  [/^gateway webhooks ./, ['--port', '--bind', '--rate']],
];

const lineOf = (command: Command): Command[] =>
  command.parent ? [...lineOf(command.parent), command] : [command];

const wordsOf = (command: Command): string[] =>
  lineOf(command)
    .slice(1)
    .map((each) => each.name());

/** For a command to call where the option depends on another. */
export const noteUnused = (flag: string, where: string): void =>
  noteLater(`${flag} has no effect ${where}.`);

function watchRepeats(command: Command): void {
  for (const option of command.options.filter(({ required, variadic }) => required && !variadic)) {
    const given = new Set<string>();
    command.on(`option:${option.name()}`, (value: string) => {
      // An option that gathers its values has a list by now. A value may be a secret, so none is shown.
      const isGathered = Array.isArray(command.getOptionValue(option.attributeName()));
      if (!isGathered && !given.has(value) && given.size === 1)
        noteLater(`${option.long ?? ''} is given more than once, and only the last counts.`);
      given.add(value);
    });
  }
  command.commands.forEach(watchRepeats);
}

/** Once the program has all its commands. */
export function watchOptions(program: Command): void {
  watchRepeats(program);
  program.hook('preAction', (_program, action) => {
    const words = wordsOf(action).join(' ');
    const unused = UNUSED.flatMap(([pattern, flags]) => (pattern.test(words) ? flags : []));
    for (const parent of lineOf(action).slice(0, -1))
      for (const option of parent.options)
        if (
          unused.includes(option.long ?? '') &&
          parent.getOptionValueSource(option.attributeName()) === 'cli'
        )
          noteUnused(option.long ?? '', `on "furrow ${words}"`);
  });
}
