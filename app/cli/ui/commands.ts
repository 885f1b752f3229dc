/** The names and options of `furrow ui` */
import type { Command } from 'commander';
import { parsePort } from '../options/options.ts';
import type { GlobalOptions } from '../options/options.ts';
import type { UiOptions } from './ui.ts';

export function addUiCommands(program: Command, options: () => GlobalOptions): void {
  program
    .command('ui')
    .description('serve the app to a browser, and print its address')
    .option('--no-open', "don't open the browser")
    .option(
      '--port <port>',
      'the loopback port (default: the last one, or any free one)',
      parsePort,
    )
    .option('--new-address', 'make a new secret address, so that the last one stops working')
    .action(async (own: UiOptions) => (await import('./ui.ts')).ui(options(), own));
}
