/** The app in a real Chromium, served by a real `furrow ui`. */
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { AxeBuilder } from '@axe-core/playwright';
import { chromium } from 'playwright-core';
import { expect, onTestFinished } from 'vitest';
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
    page.on('console', (message) => message.type() === 'error' && complaints.push(message.text()));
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
        .filter({ has: page.locator('p', { hasText: text }) });
      await message.hover();
      await message.getByRole('button', { name, exact: true }).click();
    },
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

    /** Checks the screen with axe in both themes. FURROW_SCREENSHOTS names a folder to keep pictures in. */
    async inspect(name) {
      for (const colorScheme of ['dark', 'light']) {
        await page.emulateMedia({ colorScheme });
        const { violations } = await new AxeBuilder({ page }).setLegacyMode().analyze();
        expect(
          violations.flatMap(({ id, nodes }) =>
            nodes.map(({ html }) => `${name}, ${colorScheme}, ${id}: ${html}`),
          ),
        ).toEqual([]);
        const folder = process.env.FURROW_SCREENSHOTS;
        if (!folder) continue;
        mkdirSync(folder, { recursive: true });
        await page.screenshot({ path: join(folder, `${name}-${colorScheme}.png`) });
      }
    },
  };
}
