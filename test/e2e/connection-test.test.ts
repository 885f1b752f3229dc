import { expect, test } from 'vitest';
import { startBrowser } from '../support/browser.ts';
import { startRelay } from '../support/in-process.ts';
import { freePort } from '../support/scratch.ts';

test('the dialog leads with a verdict, folds the routes, and drops the result when a setting changes', async (context) => {
  const { takeOver } = await startBrowser(context);
  const app = await takeOver(await (await startRelay()).join('Ann'));
  const { page } = app;
  await app.press('Connection');
  await page.getByLabel('Manual').check();
  await app.fill('Host', '127.0.0.1');
  await app.fill('Port', `${await freePort()}`);
  await app.press('Test connection');
  await app.see('Cannot reach the proxy at');
  const issuer = page.getByText('Certificate issued by the relay itself').first();
  for (const [state, isShown] of [
    ['folded', false],
    ['open', true],
  ]) {
    expect(await issuer.isVisible()).toBe(isShown);
    for (const width of [1100, 420]) {
      await page.setViewportSize({ width, height: 760 });
      await page.locator('.test').evaluate((section) => section.scrollIntoView());
      await app.inspect(`verdict-${state}-${width}`);
    }
    await page.getByText(/^Routes: /).click();
  }
  await page.getByLabel('Proxy only').check();
  await page.getByRole('region', { name: 'Connection test' }).waitFor({ state: 'detached' });
});
