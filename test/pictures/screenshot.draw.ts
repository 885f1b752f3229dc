import { test } from 'vitest';
import { messageOf, react } from '../support/amending.ts';
import { startBrowser } from '../support/browser.ts';
import { expectGroup } from '../support/groups.ts';
import { startGroup, startRelay } from '../support/in-process.ts';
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
  const group = await startGroup(ann, 'Site visit', [ben, chloe, daisuke]);
  await group.change(ann, { topic: 'Harbour office, 12 to 14 May' });
  await expectGroup([ben, chloe, daisuke], group, { size: 4 });
  await ann.call('contacts.arrange', { conversation: group.me.identityUrl, isPinned: true });
  await daisuke.send(ann, 'Lunch at one?');
  await ann.expectAbout(daisuke, { unread: 1 });
  await ann.call('messages.markRead', { conversation: daisuke.me.identityUrl, upTo: 100 });
  await ann.send(daisuke, 'Gladly');
  await ann.api.close();

  const app = await (
    await startBrowser(context)
  ).openApp(profileAt(ann.folder), ['--proxy', proxy.url, '--proxy-only']);
  await app.page.setViewportSize({ width: 1000, height: 640 });
  await app.press(/^Eva/);
  await app.see('Today');
  const question =
    'Their guest network blocks everything but **web pages**. Does this reach you, @Ann Archer?';
  await ben.send(group, question);
  await app.press(/^Site visit.*1 unread/);
  await app.onMessage('Does this reach you', 'Reply');
  const answer = 'Loud and clear. I am behind the office proxy myself.';
  await app.write(answer);
  for (const each of [ben, chloe]) await react(each, group, answer, '🎉');
  await chloe.send(
    group,
    'For tomorrow:\n- measure the server room\n- send `survey_2.pdf` to Farid',
  );
  await app.see('For tomorrow');
  await app.write('I will take the second.');
  await app.see('I will take the second.');
  await messageOf(ben, group, 'I will take the second.');
  await ben.call('messages.markRead', { conversation: group.me.identityUrl, upTo: 100 });
  await app.see('Read by Ben Okafor');
  await app.page.mouse.move(0, 0);
  await app.page.screenshot({ path: 'docs/screenshot.png' });
});
