/** The options that every command takes, and the parsers of option values. */
import { InvalidArgumentError, Option } from 'commander';
import type { Command } from 'commander';
import { destination, pino } from 'pino';
import type { Level, Logger } from 'pino';
import { messageOf } from '../../api/carriers/carrier.ts';
import { transport, TRANSPORTS } from '../../api/model/network.ts';
import type { NetworkOverrides, Transport } from '../../api/model/network.ts';
import { parseProxyChoice } from '../../api/text/proxy-url.ts';
import { Exit, EXIT } from '../terminal/exit.ts';

const DEFAULT_TIMEOUT_SECONDS = 15;
/** The longest delay that a timer takes. */
const MAX_TIMEOUT_SECONDS = 2_000_000;

export interface GlobalOptions extends NetworkOverrides {
  readonly profile?: string;
  readonly json?: boolean;
  readonly timeout: number;
  readonly verbose?: boolean;
}

export function addGlobalOptions(program: Command): void {
  program
    .addOption(
      new Option('--profile <dir>', "the profile's folder (default: your data folder)").env(
        'FURROW_PROFILE',
      ),
    )
    .option('--proxy <proxy>', 'a proxy URL, pac+URL, none or system (default: the saved setting)')
    .option('--proxy-only', 'make no connection and no DNS query except to the proxy')
    .addOption(new Option('--transport <name>', 'use only this transport').choices(TRANSPORTS))
    .option('--json', 'print results as JSON')
    .option(
      '--timeout <seconds>',
      'how long to wait for the relay',
      numberUpTo(MAX_TIMEOUT_SECONDS),
      DEFAULT_TIMEOUT_SECONDS,
    )
    .option('--verbose', 'log details and stack traces to standard error');
}

export const overridesOf = (options: GlobalOptions): NetworkOverrides => ({
  proxy: options.proxy,
  proxyOnly: options.proxyOnly,
  transport: options.transport,
});

/** Not an option's parser, because commander would print the value, and with it the password. */
export function checkProxy(choice: string | undefined): void {
  try {
    if (choice !== undefined) parseProxyChoice(choice);
  } catch (error) {
    throw new Exit(EXIT.usage, messageOf(error));
  }
}

export function parseTransports(list: string, earlier: Transport[] = []): Transport[] {
  const { data } = transport.array().safeParse(list.split(',').map((name) => name.trim()));
  if (!data) throw new InvalidArgumentError(`Choose from ${TRANSPORTS.join(', ')}.`);
  return [...new Set([...earlier, ...data])];
}

export function numberUpTo(most: number): (value: string) => number {
  return (value) => {
    if (/^\d*\.?\d+$/.test(value) && Number(value) <= most) return Number(value);
    throw new InvalidArgumentError(`Give a number from 0 to ${most}.`);
  };
}

const MAX_INVITATION_DAYS = 3650;

export const parseInvitationDays = numberUpTo(MAX_INVITATION_DAYS);

export function parsePort(value: string): number {
  if (/^\d+$/.test(value.trim()) && Number(value) <= 65535) return Number(value);
  throw new InvalidArgumentError('A port is a whole number up to 65535.');
}

export function createLog({ verbose }: GlobalOptions, level: Level): Logger {
  return pino(
    { level: verbose ? 'debug' : level, base: null },
    destination({ dest: 2, sync: true }),
  );
}

export const ENCODING = [
  '--encoding <name>',
  "the file's encoding, if it is not Unicode, such as windows-1250",
] as const;
