/** Editing, deleting and reacting, by a message's text. */

import { randomUUID } from 'node:crypto';
import { expect } from 'vitest';
import { eventually } from './scratch.ts';

export async function messageOf(person, other, text) {
  return eventually(async () => {
    const found = (await person.history(other)).find((each) => each.text === text);
    expect(found, text).toBeDefined();
    return found;
  });
}

async function amend(command, person, other, text, fields = {}) {
  const { id, direction, conversation } = await messageOf(person, other, text);
  return person.call(command, {
    conversation,
    id: randomUUID(),
    target: { id, direction },
    ...fields,
  });
}

export const edit = (person, other, old, text) =>
  amend('messages.edit', person, other, old, { text });
export const retract = (person, other, text) => amend('messages.retract', person, other, text);
export const react = (person, other, text, emoji, isOn = true) =>
  amend('messages.react', person, other, text, { emoji, isOn });
