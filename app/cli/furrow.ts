#!/usr/bin/env node
import { CommanderError } from 'commander';
import { messageOf } from '../api/carriers/carrier.ts';
import type { GlobalOptions } from './options/options.ts';
import { createProgram } from './program.ts';
import { Exit, EXIT } from './terminal/exit.ts';
import { note, takePostponed } from './terminal/output.ts';

const program = createProgram();

function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT.usage;
  const words = [messageOf(error), ...takePostponed()].join(' ');
  if (words.trim()) note(words);
  if (program.opts<GlobalOptions>().verbose) console.error(error);
  return error instanceof Exit ? error.code : EXIT.failure;
}

process.on('uncaughtException', (error) => process.exit(report(error)));
// A write that fails is reported to whoever made it.
process.stdout.on('error', () => undefined);

try {
  await program.parseAsync();
  takePostponed().forEach(note);
} catch (error) {
  process.exitCode = report(error);
}
