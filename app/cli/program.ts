/** The commands of `furrow`. Each loads its code only when it runs, which keeps the start short. */
import { Command } from 'commander';
import { PRODUCT_VERSION } from '../runtime/product.ts';
import { addCompletionCommand } from './completion/commands.ts';
import { addContactCommands } from './contacts/commands.ts';
import { addDeviceCommands } from './devices/commands.ts';
import { addFileCommands } from './files/commands.ts';
import { addGatewayCommands } from './gateways/commands.ts';
import { addGroupCommands } from './groups/commands.ts';
import { addJoiningCommands } from './joining/commands.ts';
import { addManageCommands } from './manage/commands.ts';
import { addMessageCommands } from './messages/commands.ts';
import { addNetworkCommands } from './network/commands.ts';
import { addGlobalOptions, checkProxy } from './options/options.ts';
import type { GlobalOptions } from './options/options.ts';
import { watchOptions } from './options/unused-options.ts';
import { addRelayCommands } from './relay/commands.ts';
import { note } from './terminal/output.ts';
import { addUiCommands } from './ui/commands.ts';

export function createProgram(): Command {
  const program = new Command('furrow')
    .description('A team messenger that gets through.')
    .version(PRODUCT_VERSION)
    .exitOverride()
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({
      outputError: (text) =>
        note(
          `${text
            .replace(/^error: /, '')
            .trim()
            .replace(/(?<![.)])$/, '.')} See "furrow --help".`,
        ),
    });
  addGlobalOptions(program);
  const options = (): GlobalOptions => program.opts<GlobalOptions>();
  program.hook('preAction', () => checkProxy(options().proxy));
  addUiCommands(program, options);
  addJoiningCommands(program, options);
  addMessageCommands(program, options);
  addNetworkCommands(program, options);
  addContactCommands(program.command('contacts'), options);
  addGroupCommands(program.command('groups'), options);
  addFileCommands(program.command('files'), options);
  addDeviceCommands(program, options);
  addRelayCommands(program.command('relay'), options);
  addManageCommands(program.command('manage'), options);
  addGatewayCommands(program, options);
  addCompletionCommand(program);
  watchOptions(program);
  return program;
}
