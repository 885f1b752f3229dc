import { once } from 'node:events';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { test } from 'vitest';
import { PROFILE_SCHEMA } from '../../app/client/profile/schema.ts';
import { savePerson } from '../../app/client/store/conversation-rows.ts';
import { appendMessages } from '../../app/client/store/message-rows.ts';
import { Database } from '../../app/storage/database.ts';
import { startBrowser } from '../support/browser.ts';
import { exampleCards } from '../support/cards.ts';
import { startRelay } from '../support/in-process.ts';
import { profileAt } from '../support/processes.ts';
import { summary } from './measure.ts';

const CONTACTS = 5000;
const LAUNCHES = 7;
/** Half of the messages are with one person, and the rest with 500 others. */
const CONVERSATIONS = [...Array(500).fill(100), 50_000];
const QUERIES = ['meeting', 'm', 'w4321', 'the report w17', '北京', '会议'];
const WORDS = [
  'the',
  'meeting',
  'report',
  'tomorrow',
  'please',
  'thanks',
  '明天在北京开会',
  '会议室',
];

const textOf = (number) =>
  Array.from({ length: 4 + (number % 17) }, (_, index) => {
    const mixed = Math.imul(number * 31 + index, 0x9e3779b1) >>> 8;
    return index % 2 ? `w${mixed % 20_000}` : WORDS[mixed % WORDS.length];
  }).join(' ');

async function largeProfile() {
  const relay = await startRelay();
  const { api, folder } = await relay.join('Ann');
  await api.close();
  const database = await Database.open(join(folder, 'profile.sqlite'), PROFILE_SCHEMA);
  await database.transaction(async (sql) => {
    let number = 0;
    for (const [index, card] of exampleCards(relay, CONTACTS).entries()) {
      const messages = Array.from({ length: CONVERSATIONS[index] ?? 0 }, () => ({
        id: `${++number}`,
        text: textOf(number),
        sentAt: Date.now(),
      }));
      await appendMessages(sql, await savePerson(sql, card, 'contact'), 'in', messages);
    }
  });
  await database.close();
  return profileAt(folder);
}

/** Runs in the page: says when the first row, and then the count of everyone, have been drawn. */
async function announceList() {
  const { document, requestAnimationFrame } = globalThis;
  for (const text of ['Colleague 500', '5,000']) {
    while (!document.querySelector('.people')?.textContent.includes(text))
      await new Promise(requestAnimationFrame);
    await new Promise((resolve) => setTimeout(resolve));
    console.log(text);
  }
}

/** Runs in the page: from a click or a typed query until the frame that shows a new `selector` has been drawn. */
async function timeInPage({ row, query, selector }) {
  const { document, requestAnimationFrame } = globalThis;
  const before = document.querySelector(selector);
  const startedAt = performance.now();
  if (query) {
    document.querySelector('[type=search]').select();
    document.execCommand('insertText', false, query);
  } else {
    document.querySelectorAll('.contact')[row].click();
  }
  while ([null, before].includes(document.querySelector(selector)))
    await new Promise(requestAnimationFrame);
  await new Promise((resolve) => setTimeout(resolve));
  return performance.now() - startedAt;
}

test('5,000 contacts and 100,000 messages', async (context) => {
  const { newPage } = await startBrowser(context);
  const profile = await largeProfile();
  const times = { 'list usable': [], 'list whole': [], conversation: [], search: [] };
  for (let count = 0; count < LAUNCHES; count++) {
    const page = await newPage();
    await page.addInitScript(announceList);
    const shown = (what) =>
      page.waitForEvent('console', (line) => line.text() === what).then(() => performance.now());
    const [usable, whole] = [shown('Colleague 500'), shown('5,000')];
    // The browser's own start is not Furrow's.
    await sleep(2000);
    const startedAt = performance.now();
    const server = profile.start(['ui', '--no-open']);
    await once(server.child.stdout, 'data');
    await page.goto(server.lines()[0], { waitUntil: 'commit' });
    times['list usable'].push((await usable) - startedAt);
    times['list whole'].push((await whole) - startedAt);

    await page.getByText('Connected to').waitFor();
    for (const row of [0, 1, 2, 0])
      times.conversation.push(await page.evaluate(timeInPage, { row, selector: '.bubble' }));
    for (const query of QUERIES)
      times.search.push(await page.evaluate(timeInPage, { query, selector: '.hit' }));
    await Promise.all([page.close(), server.stop()]);
  }
  console.table(
    Object.fromEntries(Object.entries(times).map(([name, each]) => [name, summary(each)])),
  );
});
