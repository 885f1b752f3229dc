/** How statements pass between a client and its relay, or between two members on a direct link. */
import { z } from 'zod';
import { isIdentityUrl } from '../addressing/urls.ts';
import { announcement } from '../envelope/announcement.ts';
import { MAX_WHOLE_CARD_LENGTH } from '../envelope/card.ts';
import type { SessionAddress } from '../sstp/events.ts';
import { comparison } from '../statements/comparison.ts';
import { credential } from '../statements/credential.ts';
import { key32 } from '../statements/statement.ts';
import { decodeJson, encodeJson } from './json-message.ts';
import { isBetweenEnds, STATEMENTS_RESOURCE_URL } from './resources.ts';

export const MAX_STATEMENTS_MESSAGE_BYTES = 1536 * 1024;
export const MAX_APPEAL_STATEMENTS = 128;
export const MAX_FOLLOWED_AT_ONCE = 1000;

const card = z.string().max(MAX_WHOLE_CARD_LENGTH);

const statementsMessage = z.discriminatedUnion('type', [
  /** Of the team's log. The relay answers each one, so that a client knows when it has all. */
  z.object({ type: z.literal('compare'), comparison, credential: credential.optional() }),
  /** To the relay: a colleague's card, whose log may have a revocation that the relay has lost. */
  z.object({ type: z.literal('card'), card }),
  /** To the relay: the device request of one that was spared as Furrow 0.1, and now has a key. */
  z.object({ type: z.literal('upgrade'), request: z.string() }),
  /** To another team's relay, which then tells us these people's cards whenever they have a revocation. */
  z.object({
    type: z.literal('follow'),
    identityUrls: z.array(z.string().refine(isIdentityUrl)).max(MAX_FOLLOWED_AT_ONCE),
  }),
  /** From a relay to a visitor who follows: its own address. From a member to their relay: that of its peer with this pin. */
  announcement.extend({ type: z.literal('address'), pin: z.string().optional() }),
  /** From a member who is joining. The answer has what the relay has stated about that user. */
  z.object({
    type: z.literal('joined'),
    user: key32,
    statements: z.array(z.string()).max(MAX_APPEAL_STATEMENTS),
    credential: credential.optional(),
  }),
  /** From a device that the relay has refused: what it knows of itself. The answer is what the relay knows. */
  z.object({
    type: z.literal('appeal'),
    card: card.optional(),
    statements: z.array(z.string()).max(MAX_APPEAL_STATEMENTS),
    credential: credential.optional(),
  }),
]);

export type StatementsMessage<Type = string> = Extract<
  z.infer<typeof statementsMessage>,
  { type: Type }
>;

export const isStatementsSession = (address: SessionAddress): boolean =>
  isBetweenEnds(address, STATEMENTS_RESOURCE_URL);

export const encodeStatementsMessage = (message: StatementsMessage): Buffer => encodeJson(message);

export const decodeStatementsMessage = (payload: Buffer): StatementsMessage | undefined =>
  decodeJson(statementsMessage, payload, MAX_STATEMENTS_MESSAGE_BYTES);
