import { Bell } from 'lucide-react';
import { askToNotify, notificationPermission } from '../state/browser-alerts.ts';
import { useStore } from '../state/store.ts';

/** A browser shows notifications only once the user has allowed them. */
export function NotificationOffer({ saysIfBlocked }: { saysIfBlocked?: boolean }) {
  const permission = useStore(notificationPermission);
  if (permission === 'denied' && saysIfBlocked)
    return (
      <small>
        Your browser blocks notifications from this page. Allow them in its site settings.
      </small>
    );
  return (
    permission === 'default' && (
      <button onClick={() => void askToNotify()}>
        <Bell /> Turn on notifications
      </button>
    )
  );
}
