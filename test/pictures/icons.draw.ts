import { readFileSync } from 'node:fs';
import { test } from 'vitest';
import { startBrowser } from '../support/browser.ts';

const LOGO = readFileSync('resources/icon.svg', 'utf8');
const dot = (fill, inside = '') =>
  `${LOGO}<circle cx="46" cy="46" r="18" fill="#fff"/><circle cx="46" cy="46" r="14" fill="${fill}"/>${inside}`;

const PRESENCES = {
  available: dot('#1d9e56'),
  away: dot('#c98200', '<path d="M46 37a9 9 0 0 1 0 18z" fill="#fff"/>'),
  busy: dot('#c62f24', '<path d="M37 43h18v6H37z" fill="#fff"/>'),
  offline: dot('#6c7671', '<circle cx="46" cy="46" r="9" fill="#fff"/>'),
};

const UNREAD_MARK =
  '<circle cx="17" cy="17" r="17" fill="#fff"/><circle cx="17" cy="17" r="13" fill="#c62f24"/>';

const TRAY = {
  ...PRESENCES,
  ...Object.fromEntries(
    Object.entries(PRESENCES).map(([name, shapes]) => [`${name}-unread`, shapes + UNREAD_MARK]),
  ),
  unread: '<circle cx="32" cy="32" r="26" fill="#c62f24"/>',
};

test('draws the icons from icon.svg', async (context) => {
  const page = await (await startBrowser(context)).newPage();
  async function draw(path, size, shapes, margin = 0) {
    await page.setViewportSize({ width: size, height: size });
    await page.setContent(
      `<body style="margin: ${margin}px"><svg style="display: block" viewBox="0 0 64 64">${shapes}</svg>`,
    );
    await page.screenshot({ path, omitBackground: true });
  }
  await draw('resources/icon.png', 1024, LOGO, 64);
  for (const [name, shapes] of Object.entries(TRAY)) {
    await draw(`resources/tray/${name}.png`, 16, shapes);
    await draw(`resources/tray/${name}@2x.png`, 32, shapes);
  }
});
