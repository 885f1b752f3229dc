/** The names and options of `furrow manage …` */
import { hostname } from 'node:os';
import type { Command } from 'commander';
import { asciiHost } from '../../api/text/host-name.ts';
import { ENCODING, parseInvitationDays } from '../options/options.ts';
import type { GlobalOptions } from '../options/options.ts';
import {
  addStorageOptions,
  changeOf,
  STATE_VERBS,
  USER_VERBS,
} from '../options/storage-options.ts';
import type { StorageOptions } from '../options/storage-options.ts';

export function addManageCommands(manage: Command, options: () => GlobalOptions): void {
  const code = () => import('./manage.ts');
  manage
    .description('administer a relay from another computer')
    .requiredOption('--data <dir>', "this management client's folder");
  const data = (): string => manage.opts<{ data: string }>().data;
  const command = (name: string, description: string): Command =>
    manage.command(name).description(description);

  command('init', 'create a management client')
    .option('--host <name>', "the name by which the relay knows it (default: this computer's)")
    .action(async ({ host = hostname() }: { host?: string }) =>
      (await code()).init(options(), data(), asciiHost(host)),
    );
  command('identity', 'print the file for "furrow relay managers add"').action(async () =>
    (await code()).identity(data()),
  );
  command('connect <file>', 'take the file that "furrow relay identity" prints').action(
    async (file: string) => (await code()).connect(options(), data(), file),
  );
  command('invite <name>', 'print an invitation for one person')
    .option('--days <days>', 'how long it can be used (default: no limit)', parseInvitationDays)
    .action(async (name: string, { days }: { days?: number }) =>
      (await code()).invite(options(), data(), name, days),
    );
  command('import <file>', 'invite everyone in a CSV file, and print their invitations as CSV')
    .option('--days <days>', 'how long they can be used (default: no limit)', parseInvitationDays)
    .option(...ENCODING)
    .action(async (file: string, own: { days?: number; encoding?: string }) =>
      (await code()).importUsers(options(), data(), file, own),
    );

  const users = command('users', 'list those whom this client has invited').action(async () =>
    (await code()).users(options(), data()),
  );
  for (const verb of ['lock', 'unlock', 'purge', 'remove'] as const)
    users
      .command(`${verb} <name>`)
      .description(
        verb === 'remove' ? 'lock and purge them, and free their name' : USER_VERBS[verb],
      )
      .action(async (name: string) => (await code()).change(options(), data(), verb, name));

  addStorageOptions(command('settings', 'set the quota and the lifetime of messages')).action(
    async (own: StorageOptions) => (await code()).settings(options(), data(), changeOf(own)),
  );
  for (const [name, description] of Object.entries(STATE_VERBS))
    command(name, description).action(async () =>
      (await code()).setActive(options(), data(), name === 'activate'),
    );
  command('rebuild', 'give the relay all your users again').action(async () =>
    (await code()).rebuild(options(), data()),
  );
}
