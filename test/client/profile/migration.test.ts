import { join } from 'node:path';
import { expect, test } from 'vitest';
import { PROFILE_SCHEMA } from '../../../app/client/profile/schema.ts';
import { KEYS, MEMBERSHIP } from '../../../app/client/profile/self.ts';
import { parseCard } from '../../../app/protocol/envelope/card.ts';
import { Database } from '../../../app/storage/database.ts';
import { openProfile, peek, startRelay } from '../../support/in-process.ts';
import { scratchFolder } from '../../support/scratch.ts';

test('a profile of the first format opens whole, and sends what waited in it', async () => {
  const { alice, bob } = await (await startRelay()).pair();
  await alice.api.close();
  const [keys, membership] = await peek(alice.folder, async (database) => [
    await KEYS.read(database),
    await MEMBERSHIP.read(database.reader),
  ]);
  const folder = scratchFolder();
  const old = await Database.open(join(folder, 'profile.sqlite'), {
    ...PROFILE_SCHEMA,
    migrations: PROFILE_SCHEMA.migrations.slice(0, 1),
  });
  await KEYS.write(old, keys);
  await old.transaction(async (sql) => {
    const { identityUrl, line, devices, relay } = parseCard(bob.me.card);
    await MEMBERSHIP.write(sql, membership);
    await sql.run(
      `INSERT INTO contacts (identity_url, name, folded_name, folded_own_name, card, device_urls, relay, standing, is_namesake, send_stream, send_sequence)
       VALUES (?, 'Bob', 'bob', 'bob', ?, ?, ?, 'contact', 0, 's', 1)`,
      ...[identityUrl, line, devices[0].url, JSON.stringify(relay)],
    );
    await sql.script(`
      INSERT INTO messages (contact_id, direction, id, state, sent_at, text) VALUES (1, 'in', 'a', 'delivered', 0, 'old'), (1, 'out', 'b', 'queued', 0, 'waiting');
      INSERT INTO outbox (contact_id, message_position, content) VALUES (1, 2, '{"kind":"text","id":"b","stream":"s","sequence":1,"sentAt":0,"text":"waiting"}')`);
  });
  await old.close();

  const opened = await openProfile(folder);
  expect([opened.me.card, (await opened.call('status.get')).waiting]).toEqual([alice.me.card, 1]);
  await Promise.all([opened.goOnline(), bob.goOnline()]);
  await opened.send(bob, 'new');
  await bob.expectHistory(alice, 'text', ['waiting', 'new']);
  await opened.expectHistory(bob, 'text', ['old', 'waiting', 'new']);
  await opened.expectHistory(bob, 'state', Array(3).fill('delivered'));
  expect((await opened.call('status.get')).waiting).toBe(0);
});
