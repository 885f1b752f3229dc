import { test } from 'vitest';
import { startBrowser } from '../support/browser.ts';
import { startRelay } from '../support/in-process.ts';
import { profileAt } from '../support/processes.ts';
import { tinyproxy } from '../support/proxies.ts';

const NAMES = [
  'Ann Archer',
  'Ben Okafor',
  'Chloé Martin',
  'Daisuke Mori',
  'Eva Lindqvist',
  'Farid Haddad',
];

test("takes the README's screenshot of an example team, through a real proxy", async (context) => {
  const [relay, proxy] = [await startRelay(), await tinyproxy(context, { deniesConnect: true })];
  const people = [];
  for (const name of NAMES) people.push(await relay.join(name));
  const [ann, ben, chloe, daisuke, eva] = people;
  await Promise.all([ann, ben, chloe, daisuke, eva].map((person) => person.goOnline()));
  await ben.call('preferences.set', { note: 'At the customer’s site' });
  await chloe.call('preferences.set', { availability: 'busy' });
  await daisuke.call('preferences.set', { availability: 'away', note: 'Back at three' });
  await eva.send(ann, 'See you on Monday!');
  await chloe.send(ann, 'Could you look at the drawings?', 'No hurry, tomorrow is fine.');
  await eva.api.close();
  await ann.api.close();

  const app = await (
    await startBrowser(context)
  ).openApp(profileAt(ann.folder), ['--proxy', proxy.url, '--proxy-only']);
  await app.page.setViewportSize({ width: 1000, height: 600 });
  await app.press(/^Eva/);
  await app.see('Today');
  await ben.send(
    ann,
    'Their guest network blocks everything but web pages.',
    'Does this still reach you?',
  );
  await app.press(/^Ben.*2 unread/);
  await app.onMessage('Does this still reach you?', 'Reply');
  await app.write('Loud and clear. I am behind the office proxy myself.');
  await app.see('Delivered');
  await ben.call('messages.markRead', { conversation: ann.me.identityUrl, upTo: 100 });
  await ben.send(ann, 'Great 🎉 The minutes are at https://example.com/minutes');
  await app.see('The minutes');
  await app.write('Thanks, reading them now.');
  await app.see('Delivered');
  await app.page.mouse.move(0, 0);
  await app.page.screenshot({ path: 'docs/screenshot.png' });
});
