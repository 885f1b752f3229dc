import { createHash, randomBytes, randomUUID } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { converse } from './in-process.ts';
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

/** Two people exchange texts and a file that is larger than a web server takes in one request. Gives the transports that they used. */
export async function exchangeTextAndFile(alice, bob) {
  await converse(alice, bob);
  const original = randomFile(2_500_000);
  await expectReceived(bob, await sendFile(alice, bob, original), original);
  const used = [...alice.events, ...bob.events].map(({ status }) => status?.connection.transport);
  return [...new Set(used.filter(Boolean))];
}
