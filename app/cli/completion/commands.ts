/** The names and options of `furrow completion` */
import { Argument } from 'commander';
import type { Command } from 'commander';
import { print } from '../terminal/output.ts';
import type { Shell } from './scripts.ts';

export function addCompletionCommand(program: Command): void {
  program
    .command('completion')
    .description('print the script with which a shell completes commands and options')
    .addArgument(new Argument('<shell>').choices(['bash', 'zsh', 'fish']))
    .action(async (shell: Shell) =>
      print((await import('./scripts.ts')).scriptFor(shell, program)),
    );
}
