import { createHash, randomBytes, randomUUID } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { eventually, scratchFolder } from './scratch.ts';

export const digestOf = (path) => createHash('sha256').update(readFileSync(path)).digest('hex');

export function randomFile(bytes, name = 'data.bin') {
  const path = join(scratchFolder(), name);
  writeFileSync(path, randomBytes(bytes));
  return path;
}

/** Gives the file's id. */
export async function sendFile(from, to, path, name = 'data.bin') {
  const message = await from.call('files.send', {
    conversation: to.me.identityUrl,
    id: randomUUID(),
    name,
    source: { path },
  });
  return message.file.id;
}

export function expectFile(person, file, fields) {
  return eventually(async () => {
    const message = await person.call('files.get', { file });
    expect(message.file).toMatchObject(fields);
    return message.file;
  });
}

export async function expectReceived(person, file, original) {
  const { path } = await expectFile(person, file, { state: 'done' });
  expect(digestOf(path)).toBe(digestOf(original));
  return path;
}
