import { expect, test } from 'vitest';
import { content } from '../../../app/protocol/envelope/content.ts';
import { LogFullError } from '../../../app/protocol/groups/group-log.ts';
import { signStatement } from '../../../app/protocol/statements/statement.ts';
import {
  changed,
  filled,
  linesIn,
  sendAs,
  signer,
  signerOf,
  startLog,
  storedLog,
  unchecked,
} from '../../support/group-logs.ts';
import { groupOfThree } from '../../support/groups.ts';
import { startRelay } from '../../support/in-process.ts';
import { takesLong } from '../../support/needs.ts';
import { eventually } from '../../support/scratch.ts';

const [KIB, MIB] = [1024, 1024 ** 2];
const withStatements = (...statements) => ({ log: { statements } });

test('a log takes 1 MiB of any statements, and 256 KiB more of those that only take away', () => {
  const [ann, bob, cat, dan] = ['Ann', 'Bob', 'Cat', 'Dan'].map((name) => signer(name));
  const start = changed(startLog(ann, [bob, cat, dan]), [ann, { promote: [bob] }]);
  expect(() => start.with([filled(start, bob, MIB + 4)])).toThrow(LogFullError);
  const full = start.with([filled(start, bob, MIB)]);
  for (const change of [{ name: 'New' }, { kind: 'poll' }, { name: 'New', remove: [cat] }])
    expect(() => changed(full, [ann, change])).toThrow(LogFullError);

  const log = changed(
    full,
    [ann, { dismiss: [bob] }],
    [ann, { remove: [bob] }],
    [cat, { remove: [cat] }],
  );
  const removal = (length) => log.with([filled(log, ann, length, { remove: [dan] })]);
  expect(removal(MIB + 256 * KIB).membership.isMember(dan.url)).toBe(false);
  expect(() => removal(MIB + 256 * KIB + 4)).toThrow(LogFullError);
});

test("a statement's clock may be 1,000,000 ahead, and no more", () => {
  const ann = signer('Ann');
  const log = startLog(ann, []);
  const renamed = (clock) => log.with([unchecked(log, ann, { name: 'New', clock })]);
  expect(changed(renamed(1_000_001), [ann, { name: 'Newer' }]).roster.name.text).toBe('Newer');
  expect(() => renamed(1_000_002)).toThrow('its clock is impossible');
});

test('joining branches again and again fills a log long before its statements would', (context) => {
  takesLong(context);
  const ann = signer('Ann');
  const log = startLog(ann, []);
  const made = [log.statements[0], log.statements[0]].map(({ id }) => ({ id, line: '' }));
  for (let clock = 2; clock < 600; clock += 1) {
    const parents = made.slice(-2).map(({ id }) => id);
    for (const name of ['a', 'b'])
      made.push(signStatement(log.url, ann.identity, { kind: 'change', clock, name }, parents));
  }
  const lines = made.slice(2).map(({ line }) => line);
  expect(lines.join('').length).toBeLessThan(MIB / 2);
  expect(() => log.with(lines)).toThrow(LogFullError);
});

test('more concurrent statements than one can have as parents block no removal', () => {
  const [ann, bob, cat] = ['Ann', 'Bob', 'Cat'].map((name) => signer(name));
  const start = startLog(ann, [bob]);
  const forks = Array.from({ length: 300 }, (_, index) =>
    unchecked(start, bob, { name: `${index}` }),
  );
  const log = changed(start.with([...forks, unchecked(start, ann, { add: [cat] })]), [
    cat,
    { remove: [bob] },
  ]);
  expect(log.membership.isMember(bob.url)).toBe(false);
});

test('a member who fills the log and its reserve is removed all the same', async (context) => {
  takesLong(context);
  const { relay, ann, bob, cat, dan, group, url } = await groupOfThree();
  const rogue = await signerOf(bob);
  let log = changed(await storedLog(ann, url), [
    rogue,
    { add: [signer('Eve', relay.store.endpoint)] },
  ]);
  const puppet = { url: log.statements.at(-1).added[0] };
  log = log.with([filled(log, rogue, MIB)]);
  log = log.with([filled(log, rogue, MIB + 256 * KIB, { remove: [puppet] })]);
  for (const each of [ann, cat]) {
    await sendAs(rogue, relay, each, url, withStatements(...linesIn(log)));
    await each.expectAbout(group, { note: 'Bob removed Eve' });
  }
  await expect(group.change(ann, { add: [dan] })).rejects.toThrow(/as many changes as a group can/);
  await group.change(ann, { remove: [bob] });
  await cat.expectAbout(group, { note: 'Ann removed Bob', group: { size: 2 } });
});

test('a member who fills the log differently for each of the others is removed all the same', async (context) => {
  takesLong(context);
  const { relay, ann, bob, cat, group, url } = await groupOfThree();
  const [rogue, log] = [await signerOf(bob), await storedLog(ann, url)];
  for (const each of [ann, cat]) {
    await sendAs(
      rogue,
      relay,
      each,
      url,
      withStatements(filled(log, rogue, MIB, { name: each.me.name })),
    );
    await each.expectAbout(group, { name: each.me.name });
  }
  await group.change(ann, { remove: [bob] });
  await cat.expectAbout(group, { note: 'Ann removed Bob', group: { size: 2 } });
});

test("strangers' groups store 4 MiB of logs, and a further one is discarded", async (context) => {
  takesLong(context);
  const relay = await startRelay();
  const [bob] = await relay.team(['Bob']);
  const [eve, invited] = [signer('Eve'), await signerOf(bob)];
  for (const id of ['a', 'b', 'c', 'd', 'e']) {
    const log = startLog(eve, [invited], id);
    await sendAs(
      eve,
      relay,
      bob,
      log.url,
      withStatements(...linesIn(log), ...(id === 'e' ? [] : [filled(log, eve, MIB)])),
    );
  }
  await eventually(async () => expect(await relay.storedCount()).toBe(0));
  expect(await bob.call('groups.list')).toHaveLength(4);
});

test('a member gets 16 steps of comparison a minute, and no more', async (context) => {
  takesLong(context);
  const { relay, bob, cat, url } = await groupOfThree();
  const rogue = await signerOf(bob);
  await eventually(async () => expect(await relay.storedCount()).toBe(0));
  await bob.api.close();
  for (let count = 1; count <= 17; count += 1) {
    await sendAs(rogue, relay, cat, url, {
      log: { round: 0, ranges: [{ prefix: '', digest: 'other' }] },
    });
    await eventually(async () =>
      expect([await relay.storedCount(), await cat.call('outbox.isEmpty', {})]).toEqual([
        Math.min(count, 16),
        true,
      ]),
    );
  }
});

test.for([
  [0, true],
  [1, false],
])('whole cards that pass 256 KiB by %i characters are taken: %s', ([excess, isTaken]) => {
  const cards = [1, 256 * KIB - 1 + Number(excess)].map((length) => ({
    identityUrl: 'grooveIdentity://a@',
    card: 'x'.repeat(length),
  }));
  const roster = { name: { text: 'Ops', clock: 1 }, members: [] };
  expect(content.safeParse({ kind: 'roster', roster, cards }).success).toBe(isTaken);
});
