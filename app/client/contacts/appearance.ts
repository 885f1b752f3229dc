/** Our own name, and everyone's picture. A card has only a picture's hash, so its bytes are asked for when it is first shown. */

import { createHash } from 'node:crypto';
import { pictureTypeOf } from '../../api/model/pictures.ts';
import { parseTrustedCard } from '../../protocol/envelope/card.ts';
import { MAX_PICTURE_BYTES } from '../../protocol/envelope/content.ts';
import type { Content } from '../../protocol/envelope/content.ts';
import { faultOfName } from '../../protocol/envelope/fields.ts';
import type { Letter } from '../../protocol/envelope/letter.ts';
import { MAX_DEVICES } from '../../protocol/statements/device-statements.ts';
import { RateLimit } from '../../runtime/rate-limit.ts';
import type { Sql } from '../../storage/sql.ts';
import type { Devices } from '../devices/devices.ts';
import { appearanceOf } from '../devices/own-card.ts';
import { dataUrlOf } from '../files/preview.ts';
import type { Self } from '../profile/self.ts';
import type { Change } from '../store/commits.ts';
import type { ClientContext } from '../store/context.ts';
import { personOf } from '../store/conversation-rows.ts';
import type { Person } from '../store/conversation-rows.ts';
import { queue, queueForOwnDevices } from '../store/outbox-rows.ts';
import { isNameTaken } from '../store/people.ts';

const ASK_AGAIN_AFTER_MS = 10 * 60_000;
const MAX_AVATAR_PIXELS = 512 * 512;

/** Each of a person's devices asks once. */
const answers = new RateLimit(MAX_DEVICES, ASK_AGAIN_AFTER_MS);

const hashOf = (bytes: Buffer): string => createHash('sha256').update(bytes).digest('hex');

const isAvatar = (bytes: Buffer): boolean =>
  bytes.length <= MAX_PICTURE_BYTES && pictureTypeOf(bytes, MAX_AVATAR_PIXELS) !== undefined;

async function bytesOf(sql: Sql, hash: string): Promise<Buffer | undefined> {
  return (await sql.get<{ bytes: Buffer }>('SELECT bytes FROM pictures WHERE hash = ?', hash))
    ?.bytes;
}

/** Those that are on no card any more go. */
async function store({ sql, self, events }: Change, bytes: Buffer): Promise<void> {
  await sql.run(
    'DELETE FROM pictures WHERE hash NOT IN (SELECT picture FROM contacts WHERE picture IS NOT NULL) AND hash NOT IN (?, ?)',
    self.card.picture ?? '',
    self.devices.newPicture ?? '',
  );
  await sql.run('INSERT OR IGNORE INTO pictures VALUES (?, ?)', hashOf(bytes), bytes);
  events.push({ type: 'picture', picture: hashOf(bytes) });
}

/** Undefined stands for us. A stranger's picture is neither asked for nor shown. */
function pictureOf(self: Self, person: Person | undefined): string | undefined {
  if (!person) return appearanceOf(self).picture;
  return person.standing === 'contact' ? parseTrustedCard(person.card).picture : undefined;
}

const tell = (change: Change, person: Person | undefined, content: Content): Promise<void> =>
  person ? queue(change, person, content) : queueForOwnDevices(change, content);

/** Any other kind of letter is passed over. With no person, it is from another device of ours. */
export async function takePictureLetter(
  change: Change,
  { content, from }: Letter,
  person: Person | undefined,
): Promise<void> {
  const { sql, self } = change;
  if (content.kind === 'picture') {
    const bytes = Buffer.from(content.base64, 'base64');
    if (hashOf(bytes) === pictureOf(self, person) && isAvatar(bytes)) await store(change, bytes);
  }
  if (content.kind !== 'pictureWanted' || (person && person.standing !== 'contact')) return;
  const hash = self.card.picture ?? '';
  const bytes = await bytesOf(sql, hash);
  if (bytes && answers.take(`${self.deviceUrl} ${from} ${hash}`))
    await tell(change, person, { kind: 'picture', base64: bytes.toString('base64') });
}

export class Appearance {
  readonly #context: ClientContext;
  readonly #devices: Devices;
  readonly #requests = new RateLimit(1, ASK_AGAIN_AFTER_MS);

  constructor(context: ClientContext, devices: Devices) {
    this.#context = context;
    this.#devices = devices;
  }

  /** Says whether a contact has such a name. */
  async rename(typed: string, unlessTaken = false): Promise<boolean> {
    const { database, self } = this.#context;
    const name = typed.trim().normalize();
    const fault = faultOfName(name);
    if (fault) throw new Error(fault);
    const isTaken = await isNameTaken(database.reader, { name, identityUrl: self.identity.url });
    if (!(isTaken && unlessTaken)) await this.#devices.changeAppearance({ newName: name });
    return isTaken;
  }

  async setPicture(base64: string | null): Promise<void> {
    if (base64 === null) return this.#devices.changeAppearance({ newPicture: '' });
    const bytes = Buffer.from(base64, 'base64');
    if (!isAvatar(bytes))
      throw new Error(
        `A picture must be a PNG, JPEG or WebP of at most 512 by 512 pixels and ${MAX_PICTURE_BYTES} bytes.`,
      );
    return this.#devices.changeAppearance({ newPicture: hashOf(bytes) }, (change) =>
      store(change, bytes),
    );
  }

  async picture(identityUrl: string): Promise<string | null> {
    const { database, self, commit } = this.#context;
    const person =
      identityUrl === self.identity.url ? undefined : await personOf(database.reader, identityUrl);
    const hash = pictureOf(self, person);
    if (hash === undefined) return null;
    const bytes = await bytesOf(database.reader, hash);
    if (bytes) return dataUrlOf(bytes);
    if (this.#requests.take(hash))
      await commit((change) => tell(change, person, { kind: 'pictureWanted' }));
    return null;
  }
}
