/**
 * WAN DPP knows only online and offline. The rest rides in ClientPlatformVersion, which is free
 * ASCII text: `Furrow 1.2.3 (away; NOTE)`, the note being base64url of UTF-8.
 */
export interface Mood {
  readonly availability: 'available' | 'away' | 'busy';
  readonly note: string;
}

export const PLAIN_MOOD: Mood = { availability: 'available', note: '' };

export function platformVersionOf(product: string, { availability, note }: Mood): string {
  if (availability === 'available' && note === '') return product;
  return `${product} (${availability}; ${Buffer.from(note).toString('base64url')})`;
}

export const withoutMood = (platformVersion: string): string =>
  platformVersion.replace(/ \(.*/s, '');

export function moodOf(platformVersion: string): Mood {
  const [, word, encoded = ''] = /\((\w+); ([\w-]*)\)$/.exec(platformVersion) ?? [];
  const note = Buffer.from(encoded, 'base64url').toString('utf8');
  return {
    availability: word === 'away' || word === 'busy' ? word : 'available',
    note: note.replace(/[\p{Cc}\p{Zl}\p{Zp}]/gu, ' '),
  };
}
