/** Tells of messages that come while the user looks elsewhere. A click opens the conversation. */
import { app, Notification } from 'electron';
import type { Api } from '../app/api/commands/contract.ts';
import type { Message } from '../app/api/model/messages.ts';
import { NEW_DEVICE_WORDS } from '../app/api/model/rules.ts';
import type { MainWindow } from './window.ts';

/** A backlog that arrives at once makes one notification for each of its latest few conversations. */
const GATHER_MS = 500;
const MAX_AT_ONCE = 4;
const BODY_LENGTH = 200;

/** Linux's notification servers read the body as markup. */
function asText(text: string): string {
  const start = Array.from(text.slice(0, 2 * BODY_LENGTH))
    .slice(0, BODY_LENGTH)
    .join('')
    .replace(/\p{Cc}/gu, ' ');
  if (process.platform !== 'linux') return start;
  return start.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');
}

export function notifyOfMessages(api: Api, window: MainWindow): void {
  if (!Notification.isSupported()) return;
  const gathered = new Map<string, Message>();
  /** Holding a notification also keeps it, and its click, from being collected. */
  const shown = new Map<string, Notification>();

  async function notify(): Promise<void> {
    const latest = [...gathered.values()].slice(-MAX_AT_ONCE);
    gathered.clear();
    for (const { conversation, text, author } of latest) {
      const sender = await api.call('contacts.find', { name: conversation, prefer: [] });
      if (!sender?.unread) continue;
      // A stranger chooses their own name, so they must not look like a contact.
      const notification = new Notification(
        sender.standing === 'contact'
          ? { title: sender.name, body: asText(author === null ? text : `${author}: ${text}`) }
          : {
              title: 'Contact request',
              body: asText(
                sender.group
                  ? 'A stranger has added you to a group.'
                  : `Someone who calls themselves ${sender.name} has written.`,
              ),
            },
      );
      notification.on('click', () => window.show({ screen: 'conversation', conversation }));
      // macOS refuses an unsigned app's notifications.
      notification.on('failed', () => app.dock?.bounce());
      shown.get(conversation)?.close();
      shown.set(conversation, notification);
      notification.show();
    }
  }

  async function gather(message: Message): Promise<void> {
    if ((await api.call('preferences.get')).availability === 'busy') return;
    if (gathered.size === 0) setTimeout(() => void Promise.allSettled([notify()]), GATHER_MS);
    gathered.set(message.conversation, message);
  }

  api.subscribe((event) => {
    if (event.type === 'newDevice' && !window.hasAttention) {
      const notification = new Notification({ title: 'New device', body: NEW_DEVICE_WORDS });
      shown.set(
        event.url,
        notification.on('click', () => window.show()),
      );
      notification.show();
    }
    if (event.type === 'backupFailed' && !window.hasAttention) {
      const notification = new Notification({
        title: 'Backup failed',
        body: asText(event.problem),
      });
      shown.set(
        event.type,
        notification.on('click', () => window.show()),
      );
      notification.show();
    }
    if (event.type === 'contact' && event.contact.unread === 0) {
      shown.get(event.contact.identityUrl)?.close();
      shown.delete(event.contact.identityUrl);
    }
    const last = event.type === 'messages' ? event.messages.at(-1) : undefined;
    if (last?.direction === 'in' && !window.hasAttention) void Promise.allSettled([gather(last)]);
  });
}
