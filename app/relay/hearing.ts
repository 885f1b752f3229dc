/** Passes the bus's news to the parts of this process that it concerns. */
import type { Queries } from '../storage/store.ts';
import type { Hearer } from './bus.ts';
import { SharedPresence } from './cluster/shared-presence.ts';
import type { RelayServices } from './services.ts';

export function hearerFor(services: RelayServices, sql: Queries, onRules: () => void): Hearer {
  const { mailboxes, presence, directory, meetings, queues, rules, log } = services;
  const shared = presence instanceof SharedPresence ? presence : undefined;
  const troubled = (error: unknown): void => log.error(error, 'cannot follow the database');

  async function tellCard(identityUrl: string): Promise<void> {
    const card = mailboxes.allOf(identityUrl).length > 0 && (await directory.cardOf(identityUrl));
    if (card) for (const { cards } of mailboxes.allOf(identityUrl)) cards.tell(Buffer.from(card));
  }

  return {
    troubled,
    hear(news) {
      switch (news.type) {
        case 'stored':
          for (const address of news.addresses) mailboxes.wake(address);
          break;
        case 'card':
          directory.changed();
          tellCard(news.identityUrl).catch(troubled);
          break;
        case 'rules':
          rules.reload().then(onRules, troubled);
          break;
        case 'presence':
          shared?.hear(news.deviceUrl, news.presence);
          break;
        case 'signal':
          for (const { deviceUrl, signals } of mailboxes.allOf(news.identityUrl))
            if (presence.presenceOf(deviceUrl)?.online !== false)
              signals.send(news.identityUrl, Buffer.from(news.payload, 'base64'));
          break;
        default:
          meetings.hear(news.type, Buffer.from(news.payload, 'base64'));
      }
    },
    async catchUp() {
      await rules.reload();
      onRules();
      await shared?.catchUp(sql);
      directory.changed();
      for (const address of await queues.addressesWaitingFor(mailboxes.recipientUrls))
        mailboxes.wake(address);
    },
  };
}
