/** The names and options of `furrow devices …`, `backup …` and `direct` */
import { Argument } from 'commander';
import type { Command } from 'commander';
import type { GlobalOptions } from '../options/options.ts';

export function addDeviceCommands(program: Command, options: () => GlobalOptions): void {
  const code = () => import('./devices.ts');
  const devices = program
    .command('devices')
    .description('list your devices')
    .action(async () => (await code()).list(options()));
  devices
    .command('link')
    .description('print a code for "furrow join" on a new device, and wait for it')
    .action(async () => (await code()).link(options()));
  devices
    .command('revoke')
    .description('stop sending your messages to one of your other devices')
    .argument('<device>', 'its URL or its name')
    .action(async (device: string) => (await code()).revoke(options(), device));

  const backup = program
    .command('backup')
    .description(
      'save or restore your identity, contacts and history; the passphrase may be in FURROW_PASSPHRASE',
    );
  backup
    .command('create')
    .description('write an encrypted backup')
    .argument('<file>')
    .action(async (file: string) => (await code()).backUp(options(), file));
  backup
    .command('restore')
    .description('make a new profile from a backup')
    .argument('<file>')
    .action(async (file: string) => (await code()).restore(options(), file));

  program
    .command('direct')
    .description('allow or forbid direct links to contacts; off also hides your addresses')
    .addArgument(new Argument('[choice]').choices(['on', 'off']))
    .action(async (choice?: 'on' | 'off') => (await code()).direct(options(), choice));
}
