/** The names and options of `furrow join`, `rejoin`, `rename` and `card` */
import type { Command } from 'commander';
import type { GlobalOptions } from '../options/options.ts';
import { noteUnused } from '../options/unused-options.ts';
import { Exit, EXIT } from '../terminal/exit.ts';

export function addJoiningCommands(program: Command, options: () => GlobalOptions): void {
  program
    .command('join')
    .description('join a team under the invited name, or become another device of yours')
    .argument('[invitation...]', 'the invitation or link code, or - to read it from standard input')
    .option('--unlisted', 'keep your card out of the team directory')
    .option('--sign-in <url>', "sign in with a password instead, at the team's sign-in address")
    .option('--user <name>', 'the user name for that; the password may be in FURROW_PASSWORD')
    .action(
      async (words: string[], own: { unlisted?: boolean; signIn?: string; user?: string }) => {
        if (words.length > 0 === (own.signIn !== undefined))
          throw new Exit(EXIT.usage, 'Give either an invitation or --sign-in URL.');
        if (own.user !== undefined && own.signIn === undefined)
          noteUnused('--user', 'without --sign-in');
        const code = await import('./join.ts');
        await (own.signIn === undefined
          ? code.join(options(), words, !own.unlisted)
          : code.signIn(options(), own.signIn, own.user, !own.unlisted));
      },
    );
  program
    .command('rejoin')
    .description('move to another relay, or back into yours, with your contacts and history')
    .argument('<invitation...>', 'the invitation, or - to read it from standard input')
    .action(async (words: string[]) => (await import('./rejoin.ts')).rejoin(options(), words));
  program
    .command('rename')
    .description('change your own name, for everyone')
    .argument('<new-name>')
    .action(async (name: string) => (await import('./rename.ts')).rename(options(), name));

  program
    .command('card')
    .description('print your contact card')
    .action(async () => (await import('./card.ts')).card(options()));
}
