/** Ann in the browser, with colleagues who stay in this process. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { startBrowser } from './browser.ts';
import { sendFile } from './files.ts';
import { startRelay } from './in-process.ts';
import { eventually, scratchFolder } from './scratch.ts';

export async function annWith(context, names, prepare?) {
  const browser = await startBrowser(context);
  const relay = await startRelay();
  const [ann, ...others] = await relay.team(['Ann', ...names]);
  for (const each of [ann, ...others]) await each.expectContacts(names.map(() => ({})));
  const prepared = await prepare?.(ann, ...others);
  const app = await browser.takeOver(ann);
  await app.see('Connected to');
  const box = app.page.getByPlaceholder('Write a message');
  const expectTyped = (text) => eventually(async () => expect(await box.inputValue()).toBe(text));
  return { ...browser, relay, ann, others, prepared, app, page: app.page, box, expectTyped };
}

export function sendBytes(from, to, name, bytes) {
  const path = join(scratchFolder(), name);
  writeFileSync(path, bytes);
  return sendFile(from, to, path, name);
}

/** A headless page always has the focus, so the test says whether it has. */
export const setAttention = (page, hasFocus) =>
  page.evaluate((value) => {
    globalThis.document.hasFocus = () => value;
    globalThis.dispatchEvent(new Event(value ? 'focus' : 'blur'));
  }, hasFocus);

export const expectGone = (locator) => locator.first().waitFor({ state: 'detached' });
