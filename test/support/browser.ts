/** The app in a real Chromium, served by a real `furrow ui`. */
import { join } from 'node:path';
import { AxeBuilder } from '@axe-core/playwright';
import { chromium } from 'playwright-core';
import { expect, onTestFinished } from 'vitest';
import { PROOF_PATH } from '../../app/api/carriers/proof.ts';
import { locate } from './debian-packages.js';
import { needs } from './needs.ts';
import { profileAt } from './processes.ts';
import { eventually, scratchFolder } from './scratch.ts';

/** Chromium may look up no name, so it can reach nothing but loopback addresses. */
const ARGUMENTS = [
  '--disable-gpu',
  '--disable-quic',
  '--no-proxy-server',
  '--host-resolver-rules=MAP * ~NOTFOUND , EXCLUDE 127.0.0.1',
];

export async function startBrowser(context) {
  needs(context, 'chromium');
  const browser = await chromium.launch({ executablePath: locate('chromium'), args: ARGUMENTS });
  const complaints = [];
  onTestFinished(async () => {
    await browser.close();
    expect(complaints).toEqual([]);
  });

  async function newPage(options = {}) {
    const session = await browser.newContext({
      viewport: { width: 800, height: 600 },
      reducedMotion: 'reduce',
      permissions: ['clipboard-read', 'clipboard-write'],
      ...options,
    });
    const page = await session.newPage();
    // Before its server is killed, which would cut what the page is still loading.
    onTestFinished(() => session.close());
    page.on('pageerror', (error) => complaints.push(error.message));
    // A page whose Furrow has stopped goes on asking for it.
    const isComplaint = (line) =>
      line.type() === 'error' && !line.location().url.includes(PROOF_PATH);
    page.on('console', (line) => isComplaint(line) && complaints.push(line.text()));
    return page;
  }

  async function openApp(profile = profileAt(join(scratchFolder(), 'profile')), args = []) {
    const downloads = scratchFolder();
    const server = profile.start(['ui', '--no-open', ...args], { FURROW_DOWNLOADS: downloads });
    await eventually(() => expect(server.lines(), server.stderr).not.toEqual([]));
    const page = await newPage();
    await page.goto(server.lines()[0]);
    return { server, profile, downloads, ...driver(page) };
  }

  /** Hands a profile that the test's own process has open over to the app. */
  async function takeOver(person) {
    await person.api.close();
    return openApp(profileAt(person.folder));
  }
  return { newPage, openApp, takeOver };
}

const NARROW = { width: 360, height: 640 };

/** Contrast depends on the theme, and the layout on the width. So two of the four pairs find what all would. */
function looksAt(wide) {
  if (!process.env.FURROW_SCREENSHOTS)
    return [
      ['dark', NARROW],
      ['light', wide],
    ];
  const sizes = [
    { width: 420, height: 700 },
    { width: 1100, height: 700 },
  ];
  return sizes.flatMap((size) => ['dark', 'light'].map((theme) => [theme, size]));
}

/** Runs in the page: what sticks out of the window, or makes a dialog scroll sideways. */
function overflowing() {
  const { document } = globalThis;
  return [...document.querySelectorAll('html, dialog[open], .scrolling, [role=log]')]
    .filter(({ scrollWidth, clientWidth }) => scrollWidth > clientWidth)
    .map(({ tagName, className }) => `${tagName}.${className}`);
}

export function driver(page) {
  return {
    page,
    press: (name) => page.getByRole('button', { name, exact: typeof name === 'string' }).click(),
    fill: (label, text) => page.getByLabel(label, { exact: true }).fill(text),
    see: (text) => page.getByText(text).first().waitFor(),
    async write(text) {
      await page.getByPlaceholder('Write a message').fill(text);
      await page.keyboard.press('Enter');
    },
    /** Presses one of a message's own buttons. */
    async onMessage(text, name) {
      const message = page
        .getByRole('article')
        .filter({ has: page.locator('p, pre, li', { hasText: text }) });
      await message.hover();
      await message.getByRole('button', { name, exact: true }).click();
    },
    /** From the menu of the chat that is open. */
    async choose(name) {
      await page.getByRole('button', { name: 'More', exact: true }).click();
      await page.getByRole('menuitem', { name, exact: typeof name === 'string' }).click();
      await page.getByRole('menu').waitFor({ state: 'detached' });
    },
    attach: (...files) =>
      page
        .locator('.composer [type=file]')
        .setInputFiles(
          files.map(([name, buffer]) => ({ name, buffer, mimeType: 'application/octet-stream' })),
        ),
    expectList: (rows) =>
      eventually(async () =>
        expect(await page.locator('nav .people :is(h2, .name)').allTextContents()).toEqual(rows),
      ),
    expectInView: (text) =>
      eventually(async () => {
        const log = page.getByRole('log');
        const outer = await log.boundingBox();
        const inner = await log.getByText(text, { exact: true }).boundingBox();
        expect(
          inner.y >= outer.y && inner.y + inner.height <= outer.y + outer.height + 1,
          text,
        ).toBe(true);
      }),
    /** Keeps the page's next `count` calls of a command from the client. Gives what lets them go. */
    async hold(command, count) {
      const held = await page.evaluateHandle(
        ([name, most]) => {
          const { send } = WebSocket.prototype;
          const calls = [];
          WebSocket.prototype.send = function (frame) {
            if (JSON.parse(frame).command !== name || calls.length === most) send.call(this, frame);
            else calls.push(() => send.call(this, frame));
          };
          return calls;
        },
        [command, count],
      );
      return () => held.evaluate((calls) => calls.forEach((call) => call()));
    },
    clipboard: () => page.evaluate(() => navigator.clipboard.readText()),
    expectTexts: (texts) =>
      eventually(async () =>
        expect(await page.locator('.bubble p').allTextContents()).toEqual(texts),
      ),

    /** Checks the screen with axe in both themes and widths. FURROW_SCREENSHOTS names a folder to keep pictures in. */
    async inspect(name) {
      const usual = page.viewportSize();
      for (const [colorScheme, size] of looksAt(usual)) {
        const look = `${name}-${size.width}-${colorScheme}`;
        await page.emulateMedia({ colorScheme });
        await page.setViewportSize(size);
        const { violations } = await new AxeBuilder({ page }).setLegacyMode().analyze();
        const folder = process.env.FURROW_SCREENSHOTS;
        if (folder) await page.screenshot({ path: join(folder, `${look}.png`) });
        const found = violations.flatMap(({ id, nodes }) =>
          nodes.map(({ html }) => `${id}: ${html}`),
        );
        expect.soft([...found, ...(await page.evaluate(overflowing))], look).toEqual([]);
      }
      await page.setViewportSize(usual);
    },
  };
}
