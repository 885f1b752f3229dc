import type { Contact } from '../../app/api/model/model.ts';
import { AVAILABILITY_WORDS, NOTES_URL } from '../../app/api/model/rules.ts';
import { exactTime } from '../text/time.ts';

export type Mark = Contact['availability'] | 'offline';

/** Presence is known only of contacts, and only while we are online ourselves. */
export function presenceOf(
  { identityUrl, standing, online, availability, lastSeen, group, hasLeft }: Contact,
  isOnline: boolean,
): { mark?: Mark; words: string } {
  if (identityUrl === NOTES_URL) return { words: 'On your own devices only' };
  if (group && standing !== 'blocked')
    return {
      words: group.isMember
        ? `${group.size} ${group.size === 1 ? 'member' : 'members'}`
        : 'You are not a member',
    };
  if (hasLeft) return { words: 'Has left the team' };
  if (standing !== 'contact')
    return { words: standing === 'request' ? 'Not a contact yet' : 'Blocked' };
  if (!isOnline) return { words: 'Unknown while you are offline' };
  if (online)
    return {
      mark: availability,
      words: availability === 'available' ? 'Online' : AVAILABILITY_WORDS[availability],
    };
  return {
    mark: 'offline',
    words: lastSeen === null ? 'Offline' : `Offline · last seen ${exactTime(lastSeen)}`,
  };
}
