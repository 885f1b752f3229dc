/** A profile with 5,000 contacts and 100,000 messages, as the released build stores it. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { foldName } from '../../app/client/profile/names.ts';
import { PROFILE_SCHEMA } from '../../app/client/profile/schema.ts';
import { searchTermsOf } from '../../app/client/profile/search-terms.ts';
import { parseCard } from '../../app/protocol/envelope/card.ts';
import { Database } from '../../app/storage/database.ts';
import { exampleCards } from '../support/cards.ts';
import { png } from '../support/pictures.ts';
import { profileAt, releasedBuild, startTeam } from '../support/processes.ts';

const CONTACTS = 5000;
/** Half of the messages are with one person, and the rest with 500 others. */
const CONVERSATIONS = [...Array(500).fill(100), 50_000];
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
const MARKUP = ['**$&**', '_$&_', '`$&`', '~~$&~~'];
const PICTURE = png(640, 480);
const RELEASED_SCHEMA = { ...PROFILE_SCHEMA, migrations: PROFILE_SCHEMA.migrations.slice(0, 2) };

const isPicture = (number) => number % 20 === 17;
const fileIdOf = (number) => (isPicture(number) ? number.toString(16).padStart(32, '0') : null);

/** A third of them are formatted. */
function textOf(number) {
  if (isPicture(number)) return 'photo.png';
  const text = Array.from({ length: 4 + (number % 17) }, (_, index) => {
    const mixed = Math.imul(number * 31 + index, 0x9e3779b1) >>> 8;
    return index % 2 ? `w${mixed % 20_000}` : WORDS[mixed % WORDS.length];
  }).join(' ');
  return number % 3 ? text : text.replace(/w\d+/, MARKUP[number % MARKUP.length]);
}

/** Messages have the even positions, so that a reaction fits after each. */
async function fill(sql, cards) {
  let count = 0;
  for (const [index, { identityUrl, name, line, devices, relay }] of cards.entries()) {
    const { id } = await sql.get(
      `INSERT INTO contacts (identity_url, name, folded_name, folded_own_name, card, device_urls, relay, standing, is_namesake)
       VALUES (?1, ?2, ?3, ?3, ?4, ?5, ?6, 'contact', 0) RETURNING id`,
      ...[identityUrl, name, foldName(name), line, devices[0].url, JSON.stringify(relay)],
    );
    const numbers = Array.from({ length: CONVERSATIONS[index] ?? 0 }, () => ++count);
    await sql.insertMany(
      'INSERT INTO files (id, contact_id, author_id, source_device, is_source, name, size, sha256, key, state, path)',
      numbers
        .filter(isPicture)
        .map((each) => [
          fileIdOf(each),
          id,
          id,
          '',
          0,
          'photo.png',
          PICTURE.length,
          '',
          '',
          'done',
          'photo.png',
        ]),
    );
    await sql.insertMany(
      'INSERT INTO messages (position, contact_id, direction, id, state, sent_at, text, file_id)',
      numbers.map((each) => [
        2 * each,
        id,
        'in',
        `${each}`,
        'delivered',
        Date.now(),
        textOf(each),
        fileIdOf(each),
      ]),
    );
    await sql.insertMany(
      'INSERT INTO search (rowid, terms)',
      numbers.map((each) => [2 * each, searchTermsOf(textOf(each))]),
    );
  }
}

/** To one message in five. The released build has none. */
const addReactions = (sql) =>
  sql.run(
    `INSERT INTO messages (position, contact_id, direction, id, state, sent_at, text, reply_to, extras)
     SELECT position + 1, contact_id, 'out', 'r' || position, 'delivered', 0, '', json_object('id', messages.id, 'author', identity_url), ?
     FROM messages JOIN contacts ON contacts.id = contact_id WHERE position % 10 = 0`,
    JSON.stringify({ amends: { kind: 'reaction', emoji: '👍', emojis: ['👍'] } }),
  );

async function change({ folder }, schema, work) {
  const database = await Database.open(join(folder, 'profile.sqlite'), schema);
  await database.transaction(work).finally(() => database.close());
}

/** The same history for each build. This one migrates its copy first. */
export async function largeProfiles(context) {
  const team = await startTeam();
  const build = releasedBuild(context, '0.1.0');
  const [released, migrated] = [
    await team.joinWith(build, 'Ann'),
    await team.joinWith(build, 'Bob'),
  ];
  const { relay } = parseCard((await released.json(['card'])).card);
  const cards = exampleCards({ store: { endpoint: relay } }, CONTACTS - 1);
  for (const profile of [released, migrated]) {
    await profile.succeed(['contacts']);
    writeFileSync(join(profile.folder, 'photo.png'), PICTURE);
    await change(profile, RELEASED_SCHEMA, (sql) => fill(sql, cards));
  }
  await change(migrated, PROFILE_SCHEMA, addReactions);
  return { released, now: profileAt(migrated.folder) };
}
