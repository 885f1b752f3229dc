/** The names and options of `furrow doctor` and `proxy` */
import type { Command } from 'commander';
import { checkProxy, parseTransports } from '../options/options.ts';
import type { GlobalOptions } from '../options/options.ts';

export function addNetworkCommands(program: Command, options: () => GlobalOptions): void {
  program
    .command('doctor')
    .description('try every transport, and say why those fail that do')
    .argument('[invitation...]', "test the way to this invitation's relay, before joining")
    .action(async (words: string[]) => (await import('./doctor.ts')).doctor(options(), words));
  program
    .command('proxy')
    .description('show the saved proxy settings')
    .action(async () => (await import('./proxy.ts')).show(options()))
    .command('set')
    .description('replace the saved proxy settings; a password may be in FURROW_PROXY_PASSWORD')
    .argument('<proxy>', 'a proxy URL, pac+URL, none or system')
    .option('--user <name>', 'NAME or DOMAIN\\NAME')
    .option('--bypass <hosts>', 'hosts to reach without the proxy, as in NO_PROXY')
    .option('--allow <transports>', 'the transports to allow (default: all)', parseTransports)
    .action(async (choice: string, own: object) => {
      checkProxy(choice);
      await (await import('./proxy.ts')).set(options(), choice, own);
    });
}
