import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { test } from 'vitest';
import { startBrowser } from '../support/browser.ts';
import { largeProfiles } from './large-profile.ts';
import { median, summary } from './measure.ts';

const LAUNCHES = 9;
const QUERIES = ['meeting', 'm', 'w4321', 'the report w17', '北京', '会议'];

/** Runs in the page: says when the first row, and then the count of everyone, have been drawn. */
async function announceList() {
  const { document, requestAnimationFrame } = globalThis;
  for (const text of ['Colleague 500', '5,000']) {
    while (!document.querySelector('.people')?.textContent.includes(text))
      await new Promise(requestAnimationFrame);
    await new Promise((resolve) => setTimeout(resolve));
    console.log(text);
    // The released build has only the one view.
    document.querySelectorAll('.views button')[text === '5,000' ? 0 : 1]?.click();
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

async function launch(page, profile, times) {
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
  await page.close();
  await server.stop();
}

test('5,000 contacts and 100,000 messages, beside the released build', async (context) => {
  const { newPage } = await startBrowser(context);
  const profiles = await largeProfiles(context);
  const noTimes = () => ({ 'list usable': [], 'list whole': [], conversation: [], search: [] });
  const times = { released: noTimes(), now: noTimes() };
  for (let count = 0; count < LAUNCHES; count++)
    for (const build of ['released', 'now'])
      await launch(await newPage(), profiles[build], times[build]);
  const rows = Object.entries(times.now).map(([name, each]) => {
    const released = median(times.released[name]);
    return [
      name,
      {
        ...summary(each),
        'released ms': Math.round(released),
        ratio: (median(each) / released).toFixed(2),
      },
    ];
  });
  console.table(Object.fromEntries(rows));
});
