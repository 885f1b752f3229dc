/** Who gets one upload: contact ids in order, with commas between. */
import type { Sql } from '../../storage/sql.ts';
import type { Self } from '../profile/self.ts';
import { conversationsWithIds } from './conversation-rows.ts';
import type { Conversation } from './conversation-rows.ts';
import { SELF_ID } from './message-rows.ts';

export type Recipient = Pick<
  Conversation,
  'id' | 'identityUrl' | 'card' | 'deviceUrls' | 'relay' | 'standing' | 'teamStanding'
>;

export const audienceOf = (...ids: number[]): string => ids.sort((a, b) => a - b).join();
export const idsIn = (audience: string): number[] =>
  audience.replace(/@.*/, '').split(',').map(Number);

export const OWN_AUDIENCE = audienceOf(SELF_ID);

/** One of our other devices alone. */
export const audienceOfDevice = (deviceUrl: string): string => `${OWN_AUDIENCE}@${deviceUrl}`;

/** Empty unless the audience is one device. */
export const deviceIn = (audience: string): string => /@(.*)/.exec(audience)?.[1] ?? '';

export async function recipientsOf(
  sql: Sql,
  { card }: Self,
  audience: string,
): Promise<Recipient[]> {
  const ids = idsIn(audience);
  const people: Recipient[] = await conversationsWithIds(sql, ids);
  if (!ids.includes(SELF_ID)) return people;
  const deviceUrls = card.devices.map(({ url }) => url).join(' ');
  const { identityUrl, line, relay } = card;
  return [
    {
      id: SELF_ID,
      identityUrl,
      card: line,
      deviceUrls,
      relay: JSON.stringify(relay),
      standing: 'contact',
      teamStanding: 'member',
    },
    ...people,
  ];
}
