/** Furrow's addition to a presence server: what each subscriber is shown of a device whose user has blocked someone. */
import { isDeepStrictEqual } from 'node:util';
import type { Presence } from './messages.ts';
import { withoutMood } from './mood.ts';

export interface Privacy {
  /** To connections that have proved one of these, the device is offline. */
  readonly identityUrls: string[];
  /** Someone of another team is blocked, and any visitor could be that person. */
  readonly hidesFromVisitors: boolean;
}

export const NO_PRIVACY: Privacy = { identityUrls: [], hidesFromVisitors: false };

export interface GuardedPresence extends Presence {
  readonly privacy?: Privacy;
}

/** A client subscribes before it has proved who it is, so one that is signing in could be anyone. */
export type Subscriber =
  | { readonly kind: 'visitor' | 'signing in' }
  | { readonly kind: 'member'; readonly identityUrls: string[] };

const UNREACHABLE = { addresses: [], port: 0, translatedAddress: '0.0.0.0', translatedPort: 0 };

/** Told once to someone who had the device as online. */
const GONE: Presence = { online: false, ...UNREACHABLE, dppSessionId: 0, platformVersion: '' };

/** Undefined if they are to hear nothing of the device. */
export function shownTo(subscriber: Subscriber, presence?: GuardedPresence): Presence | undefined {
  if (!presence?.privacy) return presence;
  const { privacy, ...shown } = presence;
  switch (subscriber.kind) {
    case 'member':
      return subscriber.identityUrls.some((url) => privacy.identityUrls.includes(url))
        ? undefined
        : shown;
    case 'visitor':
      return privacy.hidesFromVisitors
        ? { ...shown, ...UNREACHABLE, platformVersion: withoutMood(shown.platformVersion) }
        : shown;
    case 'signing in':
      return undefined;
  }
}

/** What to tell a subscriber whose view of a guarded device changes. Even a repeat would show that something has happened. */
export function newsOf(before?: Presence, now?: Presence): Presence | undefined {
  if (!now) return before?.online ? GONE : undefined;
  const isSame = before?.online ? isDeepStrictEqual(before, now) : !now.online;
  return isSame ? undefined : now;
}
