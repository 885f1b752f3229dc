/** What the desktop shell remembers. Losing it costs little, so a file that can't be used is passed over. */
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';

const settings = z.object({
  bounds: z.object({ x: z.int(), y: z.int(), width: z.int(), height: z.int() }).optional(),
  isMaximized: z.boolean().default(false),
  closesToTray: z.boolean().default(true),
  hasExplainedFirewall: z.boolean().default(false),
});

type Settings = z.infer<typeof settings>;

export class ShellSettings {
  readonly #path: string;
  values: Settings;

  constructor(folder: string) {
    this.#path = join(folder, 'shell.json');
    try {
      this.values = settings.parse(JSON.parse(readFileSync(this.#path, 'utf8')));
    } catch {
      this.values = settings.parse({});
    }
  }

  change(changed: Partial<Settings>): void {
    this.values = { ...this.values, ...changed };
    try {
      writeFileSync(this.#path, JSON.stringify(this.values));
    } catch (error) {
      console.warn(error);
    }
  }
}
