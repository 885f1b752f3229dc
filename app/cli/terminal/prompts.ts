/** Asks for credentials. A passphrase is never an argument, since other users can read those. */
import { createInterface } from 'node:readline/promises';
import { Writable } from 'node:stream';
import { Exit, EXIT } from './exit.ts';
import { readLines } from './input.ts';
import { inert } from './output.ts';

const MAX_BYTES = 1024;

/** From FURROW_PASSPHRASE or FURROW_PASSWORD, from the terminal without showing it, or as the first line of standard input. */
export async function readPassphrase({
  isNew,
  noun = 'passphrase',
}: {
  isNew: boolean;
  noun?: 'passphrase' | 'password';
}): Promise<string> {
  const variable = `FURROW_${noun.toUpperCase()}`;
  const given = process.env[variable];
  if (given !== undefined) return given;
  if (process.stdin.isTTY) {
    const typed = await ask(`P${noun.slice(1)}: `);
    if (isNew && typed !== (await ask('Again: ')))
      throw new Error(`The two ${noun}s differ. Try again.`);
    return typed;
  }
  for await (const [line] of readLines(process.stdin, MAX_BYTES)) {
    if (line && 'fault' in line) throw new Error(`The ${noun} cannot be read: ${line.fault}.`);
    if (line) return line.text;
  }
  throw new Exit(EXIT.usage, `Give the ${noun} on standard input, or in ${variable}.`);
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

/** No, unless there is a terminal to ask on. */
export async function askYesOrNo(question: string): Promise<boolean> {
  if (!process.stdin.isTTY) return false;
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const answer = await terminal
    .question(`${inert(question)} [y/N] `)
    .finally(() => terminal.close());
  return /^y/i.test(answer.trim());
}

export async function askForUser(): Promise<string> {
  if (!process.stdin.isTTY) throw new Exit(EXIT.usage, 'Give your user name with --user.');
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  return terminal.question('User name: ').finally(() => terminal.close());
}
