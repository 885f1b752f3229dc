/** The names and options of `furrow files …` */
import type { Command } from 'commander';
import type { GlobalOptions } from '../options/options.ts';

export function addFileCommands(files: Command, options: () => GlobalOptions): void {
  const code = () => import('./files.ts');
  files
    .description('list the files that wait for consent or are on their way')
    .action(async () => (await code()).list(options()));
  for (const [verb, description] of [
    ['accept', 'receive a file that was offered, or try a failed one again'],
    ['cancel', 'decline a file, or stop one that is on its way'],
  ] as const) {
    files
      .command(verb)
      .description(description)
      .argument('<file>', 'its id or its name')
      .action(async (file: string) => (await code())[verb](options(), file));
  }
}
