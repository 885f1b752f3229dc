/** A passphrase is never an argument, since other users can read those. */
import { createInterface } from 'node:readline/promises';
import { Writable } from 'node:stream';
import { EXIT, Exit } from './exit.ts';
import { readLines } from './input.ts';

const MAX_BYTES = 1024;

/** From FURROW_PASSPHRASE, from the terminal without showing it, or as the first line of standard input. */
export async function readPassphrase({ isNew }: { isNew: boolean }): Promise<string> {
  if (process.env.FURROW_PASSPHRASE !== undefined) return process.env.FURROW_PASSPHRASE;
  if (process.stdin.isTTY) {
    const typed = await ask('Passphrase: ');
    if (isNew && typed !== (await ask('Again: ')))
      throw new Error('The two passphrases differ. Try again.');
    return typed;
  }
  for await (const [line] of readLines(process.stdin, MAX_BYTES)) {
    if (line && 'fault' in line) throw new Error(`The passphrase cannot be read: ${line.fault}.`);
    if (line) return line.text;
  }
  throw new Exit(EXIT.usage, 'Give the passphrase on standard input, or in FURROW_PASSPHRASE.');
}

async function ask(prompt: string): Promise<string> {
  const nowhere = new Writable({ write: (_chunk, _encoding, done) => done() });
  const terminal = createInterface({ input: process.stdin, output: nowhere, terminal: true });
  const interrupted = new AbortController();
  terminal.once('close', () => interrupted.abort());
  process.stderr.write(prompt);
  try {
    return await terminal.question('', { signal: interrupted.signal });
  } catch {
    throw new Exit(EXIT.failure);
  } finally {
    terminal.close();
    process.stderr.write('\n');
  }
}
