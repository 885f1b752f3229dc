/** Passes the bus's news to the parts of this process that it concerns. */
import type { Queries } from '../../storage/store.ts';
import type { Hearer } from '../database/bus.ts';
import { SharedPresence } from '../cluster/shared-presence.ts';
import type { RelayServices } from './services.ts';

/** After this long without news, a node's clients are better off at another. */
const CUT_OFF_AFTER_MS = 15_000;

export interface Owner {
  rulesChanged(): void;
  setCutOff(isCutOff: boolean): Promise<void> | undefined;
}

export function hearerFor(services: RelayServices, sql: Queries, owner: Owner): Hearer {
  const { mailboxes, presence, directory, meetings, queues, rules, log } = services;
  const shared = presence instanceof SharedPresence ? presence : undefined;
  let deafSince: number | undefined;

  async function tellCard(identityUrl: string): Promise<void> {
    const card = mailboxes.allOf(identityUrl).length > 0 && (await directory.cardOf(identityUrl));
    if (card) for (const { cards } of mailboxes.allOf(identityUrl)) cards.tell(Buffer.from(card));
  }

  return {
    troubled(error) {
      log.error(error, 'cannot follow the database');
      deafSince ??= performance.now();
      if (shared && performance.now() - deafSince > CUT_OFF_AFTER_MS) void owner.setCutOff(true);
    },
    /** What a newer node adds to the news is passed over. */
    async hear(news) {
      switch (news.type) {
        case 'stored':
          for (const address of news.addresses) mailboxes.wake(address);
          break;
        case 'card':
          directory.changed();
          await tellCard(news.identityUrl);
          break;
        case 'rules':
          await rules.reload();
          owner.rulesChanged();
          break;
        case 'presence':
          shared?.hear(news.deviceUrl, news.presence);
          break;
        case 'signal':
          for (const { deviceUrl, signals } of mailboxes.allOf(news.identityUrl))
            if (presence.presenceOf(deviceUrl)?.online !== false)
              signals.send(news.identityUrl, Buffer.from(news.payload, 'base64'));
          break;
        case 'knock':
        case 'heard':
        case 'answer':
          meetings.hear(news.type, Buffer.from(news.payload, 'base64'));
      }
    },
    async catchUp() {
      await rules.reload();
      owner.rulesChanged();
      await shared?.catchUp(sql);
      directory.changed();
      const waiting = await Promise.all(mailboxes.recipientUrls.map(queues.addressesWaitingFor));
      for (const address of waiting.flat()) mailboxes.wake(address);
      await owner.setCutOff(false);
      deafSince = undefined;
    },
  };
}
