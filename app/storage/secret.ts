/** A setting that is kept under the system's keyring where there is one, and as it is elsewhere. */
import { z } from 'zod';
import { LockedError } from './keyring.ts';
import type { Keyring } from './keyring.ts';
import { Setting } from './settings.ts';
import type { Queries, Store } from './store.ts';

const protectedValue = z.object({ keyring: z.base64() });

const NEEDS_THE_APP =
  "This profile's keys are protected by your system's keyring, which only the Furrow app can unlock. Open the app, and try again while it runs.";
const NEEDS_UNLOCKING =
  "Your system's keyring did not unlock this profile's keys. Unlock the keyring, or sign in to the desktop where you last used Furrow, and try again. Nothing was changed.";

export class Secret<Schema extends z.ZodType> {
  readonly #stored: Setting<z.ZodUnknown>;
  readonly #schema: Schema;

  constructor(name: string, schema: Schema) {
    this.#stored = new Setting(name, z.unknown());
    this.#schema = schema;
  }

  /** A secret that the keyring could protect better is written again. */
  async read(database: Store): Promise<z.output<Schema> | undefined> {
    const stored = await this.#stored.read(database.reader);
    if (stored === undefined) return undefined;
    const sealed = protectedValue.safeParse(stored).data?.keyring;
    const { text, isOutdated } = sealed
      ? await reveal(database.keyring, Buffer.from(sealed, 'base64'))
      : { text: JSON.stringify(stored), isOutdated: true };
    const better = isOutdated && (await protect(database.keyring, text));
    if (better) await this.#replace(database, better);
    return this.#schema.parse(JSON.parse(text));
  }

  async write(database: Store, value: z.output<Schema>): Promise<void> {
    await this.#replace(database, await this.#storedForm(database, value));
  }

  /** Gives the write, for an erasing transaction that changes more than this. */
  async prepare(
    database: Store,
    value: z.output<Schema>,
  ): Promise<(sql: Queries) => Promise<void>> {
    const stored = await this.#storedForm(database, value);
    return (sql) => this.#stored.write(sql, stored);
  }

  /** Writes only where there is none yet, and says whether it did. */
  async create(database: Store, value: z.output<Schema>): Promise<boolean> {
    const stored = await this.#storedForm(database, value);
    return database.transaction(async (sql) => {
      const isNew = (await this.#stored.read(sql)) === undefined;
      if (isNew) await this.#stored.write(sql, stored);
      return isNew;
    });
  }

  async #storedForm({ keyring }: Store, value: z.output<Schema>): Promise<unknown> {
    const plain = this.#schema.encode(value);
    return (await protect(keyring, JSON.stringify(plain))) ?? plain;
  }

  async #replace(database: Store, stored: unknown): Promise<void> {
    await database.erasing((sql) => this.#stored.write(sql, stored));
  }
}

async function reveal(keyring: Keyring | undefined, sealed: Buffer): ReturnType<Keyring['reveal']> {
  if (!keyring) throw new LockedError(NEEDS_THE_APP);
  try {
    return await keyring.reveal(sealed);
  } catch (cause) {
    throw new LockedError(NEEDS_UNLOCKING, { cause });
  }
}

/** A keyring is trusted with the only copy of a secret once it has shown that it gives it back. */
async function protect(
  keyring: Keyring | undefined,
  text: string,
): Promise<z.infer<typeof protectedValue> | undefined> {
  try {
    const sealed = await keyring?.protect(text);
    const isSafe = sealed && (await keyring?.reveal(sealed))?.text === text;
    return isSafe ? { keyring: sealed.toString('base64') } : undefined;
  } catch {
    return undefined;
  }
}
