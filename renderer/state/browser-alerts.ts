/** What a browser's page does in place of the desktop shell: notifications, their sound, and the mark on its icon. */
import { useEffect, useEffectEvent } from 'react';
import { MessageAlerts } from '../../app/api/alerts/message-alerts.ts';
import icon from '../../resources/icon.svg?raw';
import { api, isDesktop } from './api.ts';
import { Store } from './store.ts';
import { hasAttention } from './use-attention.ts';

const CHIME_HERTZ = [660, 880];
const TONE_SECONDS = 0.12;
const UNREAD_MARK =
  '<circle cx="48" cy="16" r="14" fill="#d92d20" stroke="#fff" stroke-width="4"/>';

const canNotify = !isDesktop && 'Notification' in window;

/** Undefined where there is nothing to ask for. */
export const notificationPermission = new Store(canNotify ? Notification.permission : undefined);

export async function askToNotify(): Promise<void> {
  notificationPermission.set(await Notification.requestPermission());
}

let audio: AudioContext | undefined;

/** A browser lets a page sound only once the user has touched it. */
function chime(): void {
  if (!navigator.userActivation.hasBeenActive) return;
  audio ??= new AudioContext();
  for (const [index, frequency] of CHIME_HERTZ.entries()) {
    const start = audio.currentTime + index * TONE_SECONDS;
    const end = start + 3 * TONE_SECONDS;
    const tone = new OscillatorNode(audio, { frequency });
    const volume = new GainNode(audio);
    volume.gain.setValueAtTime(0.15, start).exponentialRampToValueAtTime(0.001, end);
    tone.connect(volume).connect(audio.destination);
    tone.start(start);
    tone.stop(end);
  }
}

export function useBrowserAlerts(open: (conversation: string) => void): void {
  const onClick = useEffectEvent(open);
  useEffect(() => {
    if (isDesktop) return undefined;
    return new MessageAlerts(api, {
      hasAttention,
      show({ conversation, title, body, hasSound }) {
        if (hasSound) chime();
        if (!canNotify || Notification.permission !== 'granted') return () => undefined;
        // The tag keeps two tabs from showing the same one twice.
        const notification = new Notification(title, { body, tag: conversation, silent: true });
        notification.addEventListener('click', () => {
          window.focus();
          onClick(conversation);
        });
        return () => notification.close();
      },
    }).start();
  }, []);
}

export function useUnreadMark(unread: number): void {
  useEffect(() => {
    document.title = unread > 0 ? `(${unread}) Furrow` : 'Furrow';
    const drawing = unread > 0 ? icon.replace('</svg>', `${UNREAD_MARK}</svg>`) : icon;
    document
      .querySelector('link[rel=icon]')
      ?.setAttribute('href', `data:image/svg+xml,${encodeURIComponent(drawing)}`);
  }, [unread]);
}
