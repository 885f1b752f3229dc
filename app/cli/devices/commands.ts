/** The names and options of `furrow devices …`, `backup …` and `direct` */
import { Argument, InvalidArgumentError, Option } from 'commander';
import type { Command } from 'commander';
import { DEFAULT_BACKUP_PLAN, MAX_BACKUP_DAYS, MAX_KEPT_BACKUPS } from '../../api/model/rules.ts';
import type { GlobalOptions } from '../options/options.ts';
import type { RevokeOptions } from './devices.ts';
import type { ScheduleOptions } from './schedule.ts';

const FILES = ['--files', 'include the files that you have sent and received'] as const;

const upTo =
  (most: number) =>
  (text: string): number => {
    if (/^[1-9]\d*$/.test(text) && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from 1 to ${most}.`);
  };

export function addDeviceCommands(program: Command, options: () => GlobalOptions): void {
  const code = () => import('./devices.ts');
  const devices = program
    .command('devices')
    .description('list your devices and backups')
    .option('--all', 'with --json: also the backups, and what each has added')
    .action(async (own: { all?: boolean }) => (await code()).list(options(), own));
  devices
    .command('link')
    .description('print a code for "furrow join" on a new device, and wait for it')
    .action(async () => (await code()).link(options()));
  devices
    .command('revoke')
    .description('shut out one of your other devices, or a backup')
    .argument('<device>', 'its URL or its name')
    .option('--erase', 'tell it to erase its history if it comes online')
    .addOption(
      new Option(
        '--added <choice>',
        'what becomes of all that it has added (default: its backups go)',
      ).choices(['revoke', 'keep']),
    )
    .action(async (device: string, own: RevokeOptions) =>
      (await code()).revoke(options(), device, own),
    );
  devices
    .command('request')
    .description('print the request of a restored device that needs consent')
    .action(async () => (await code()).request(options()));
  devices
    .command('approve')
    .description('let a restored device of yours come online')
    .argument(
      '<request...>',
      'what "furrow devices request" prints there, or - to read it from standard input',
    )
    .action(async (words: string[]) => (await code()).approve(options(), words));

  const backup = program
    .command('backup')
    .description(
      'save or restore your identity, contacts and history; the passphrase may be in FURROW_PASSPHRASE',
    );
  backup
    .command('create')
    .description('write an encrypted backup')
    .argument('<file>')
    .option(...FILES)
    .action(async (file: string, { files }: { files?: boolean }) =>
      (await import('./backup.ts')).backUp(options(), file, files),
    );
  backup
    .command('schedule')
    .description('show the schedule of backups, or set one that saves them in a folder')
    .argument('[folder]')
    .option(
      '--every <days>',
      `how often (default: ${DEFAULT_BACKUP_PLAN.everyDays})`,
      upTo(MAX_BACKUP_DAYS),
    )
    .option(
      '--keep <count>',
      `how many to keep (default: ${DEFAULT_BACKUP_PLAN.keep})`,
      upTo(MAX_KEPT_BACKUPS),
    )
    .option(...FILES)
    .option('--off', 'end the schedule, and forget its passphrase')
    .action(async (folder: string | undefined, own: ScheduleOptions) =>
      (await import('./schedule.ts')).schedule(options(), folder, own),
    );
  backup
    .command('restore')
    .description('make a new profile from a backup, or replace a damaged one')
    .argument('<file>')
    .action(async (file: string) => (await import('./backup.ts')).restore(options(), file));

  program
    .command('direct')
    .description('allow or forbid direct links to contacts; off also hides your addresses')
    .addArgument(new Argument('[choice]').choices(['on', 'off']))
    .action(async (choice?: 'on' | 'off') => (await code()).direct(options(), choice));
}
