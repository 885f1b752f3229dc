/** Single JSON values, kept by name in a `settings` table. */
import type { z } from 'zod';
import type { Queries } from './store.ts';

export class Setting<Schema extends z.ZodType> {
  readonly #name: string;
  readonly #schema: Schema;

  constructor(name: string, schema: Schema) {
    this.#name = name;
    this.#schema = schema;
  }

  async read(sql: Queries): Promise<z.output<Schema> | undefined> {
    const row = await sql.get<{ value: string }>(
      'SELECT value FROM settings WHERE name = ?',
      this.#name,
    );
    return row && this.#schema.parse(JSON.parse(row.value));
  }

  async write(sql: Queries, value: z.output<Schema>): Promise<void> {
    const json = JSON.stringify(this.#schema.encode(value));
    await sql.run(
      'INSERT INTO settings (name, value) VALUES (?, ?) ON CONFLICT (name) DO UPDATE SET value = excluded.value',
      this.#name,
      json,
    );
  }
}
