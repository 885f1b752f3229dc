/** The relay that this computer has handed over. For a while it tells those who still come here where the team is. */
import type { Logger } from 'pino';
import { z } from 'zod';
import type { Client } from '../../client/client.ts';
import { announcement } from '../../protocol/envelope/announcement.ts';
import type { Signpost } from '../../relay/serving/signpost.ts';
import type { Keyring } from '../../storage/keyring.ts';
import { Setting } from '../../storage/settings.ts';

export const HANDED_OVER = new Setting(
  'handed over',
  z.object({ announcement, ports: z.array(z.int()), until: z.number() }),
);

export class FormerRelay {
  readonly #folder: string;
  readonly #surroundings: { readonly log: Logger; readonly keyring?: Keyring };
  #signpost: Signpost | undefined;

  constructor(folder: string, surroundings: { log: Logger; keyring?: Keyring }) {
    this.#folder = folder;
    this.#surroundings = surroundings;
  }

  /** Does nothing for a profile that has handed no team over, or did so long ago. */
  async start(client: Client | undefined): Promise<void> {
    const { log, keyring } = this.#surroundings;
    const handed = client && (await HANDED_OVER.read(client.context.database.reader));
    if (!handed || this.#signpost || Date.now() > handed.until) return;
    const [{ RelayStore }, { Signpost }] = await Promise.all([
      import('../../relay/admin/relay-store.ts'),
      import('../../relay/serving/signpost.ts'),
    ]);
    try {
      const store = await RelayStore.open(this.#folder, keyring);
      this.#signpost = await Signpost.start(store, handed, log).finally(() => store.close());
    } catch (error) {
      log.warn(error, "cannot tell anyone of the team's new address");
    }
  }

  async stop(): Promise<void> {
    await this.#signpost?.stop();
  }
}
