/** Bytes that this project did not produce. They live outside it, in the folder FURROW_VECTORS names. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { skipBecause } from './needs.ts';

export function vectors(context, file) {
  const folder = process.env.FURROW_VECTORS;
  if (!folder) skipBecause(context, 'Set FURROW_VECTORS to the folder of test vectors.');
  return JSON.parse(readFileSync(join(folder, file), 'utf8'));
}

export const fromHex = (hex) => Buffer.from(hex, 'hex');
