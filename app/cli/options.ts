/** The options that every command takes, and the parsers of option values. */
import { InvalidArgumentError, Option } from 'commander';
import type { Command } from 'commander';
import { destination, pino } from 'pino';
import type { Level, Logger } from 'pino';

const DEFAULT_TIMEOUT_SECONDS = 15;
/** The longest delay that a timer takes. */
const MAX_TIMEOUT_SECONDS = 2_000_000;

export interface GlobalOptions {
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
    .option('--json', 'print results as JSON')
    .option(
      '--timeout <seconds>',
      'how long to wait for the relay',
      numberUpTo(MAX_TIMEOUT_SECONDS),
      DEFAULT_TIMEOUT_SECONDS,
    )
    .option('--verbose', 'log details and stack traces to standard error');
}

export function numberUpTo(most: number): (value: string) => number {
  return (value) => {
    if (/^\d*\.?\d+$/.test(value) && Number(value) <= most) return Number(value);
    throw new InvalidArgumentError(`Give a number from 0 to ${most}.`);
  };
}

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
