/** Tells of messages that come while the user looks elsewhere. A click opens the conversation. */
import { app, Notification } from 'electron';
import { MessageAlerts, startOfLine } from '../app/api/alerts/message-alerts.ts';
import type { Api } from '../app/api/commands/contract.ts';
import { NEW_DEVICE_WORDS } from '../app/api/model/rules.ts';
import type { MainWindow } from './window.ts';

/** Linux's notification servers read the body as markup. */
function asText(text: string): string {
  if (process.platform !== 'linux') return text;
  return text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');
}

export function notifyOfMessages(api: Api, window: MainWindow): void {
  if (!Notification.isSupported()) return;
  new MessageAlerts(api, {
    hasAttention: () => window.hasAttention,
    show({ conversation, title, body, hasSound }) {
      const notification = new Notification({
        title,
        body: asText(body),
        ...(!hasSound && { silent: true }),
      });
      notification.on('click', () => window.show({ screen: 'conversation', conversation }));
      // macOS refuses an unsigned app's notifications.
      notification.on('failed', () => app.dock?.bounce());
      notification.show();
      return () => notification.close();
    },
  }).start();

  /** Holding a notification keeps it, and its click, from being collected. */
  const shown = new Map<string, Notification>();
  function warn(key: string, title: string, body: string): void {
    if (window.hasAttention) return;
    const notification = new Notification({ title, body: asText(startOfLine(body)) });
    shown.set(key, notification);
    notification.on('click', () => window.show()).show();
  }
  api.subscribe((event) => {
    if (event.type === 'newDevice') warn(event.url, 'New device', NEW_DEVICE_WORDS);
    if (event.type === 'backupFailed') warn(event.type, 'Backup failed', event.problem);
  });
}
