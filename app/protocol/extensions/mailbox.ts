/** How a client and a relay find out that one of their disks has gone back in time. docs/repair.md has the rules. */
import { z } from 'zod';
import { isIdentityUrl } from '../addressing/urls.ts';
import type { SessionAddress } from '../sstp/events.ts';
import { decodeJson } from './json-message.ts';
import { isBetweenEnds, MAILBOX_RESOURCE_URL } from './resources.ts';

export const MAX_TAGS = 4000;
export const MAX_EARLIER_RUNS = 16;
export const MAX_MAILBOX_MESSAGE_BYTES = 64 * 1024;

const count = z.int().min(0);
const tags = z.array(count).max(MAX_TAGS);
/** A random name for one run of a device's program. */
const run = z.string().regex(/^[\w-]{1,64}$/);

const mailboxMessage = z.discriminatedUnion('type', [
  /** To any relay: which of these envelopes still wait for every device of this member? */
  z.object({
    type: z.literal('holds'),
    id: count,
    identityUrl: z.string().refine(isIdentityUrl),
    tags,
  }),
  /** `isWaiting`: every one of those devices has some envelope to collect. */
  z.object({ type: z.literal('held'), id: count, tags, isWaiting: z.boolean() }),
  /** To whoever has asked that: the relay may just have deleted what nobody collected. */
  z.object({ type: z.literal('purged') }),
  /** To our relay: this run follows one of `earlier`, the `number`-th, and has `position` messages. */
  z.object({
    type: z.literal('resume'),
    id: count,
    run,
    earlier: z.array(run).max(MAX_EARLIER_RUNS),
    number: count,
    position: count,
  }),
  z.object({
    type: z.literal('resumed'),
    id: count,
    /** `behind`: that run had come to `position`. `replaced`: another run has followed it. */
    outcome: z.enum(['current', 'behind', 'replaced']),
    position: count,
  }),
  /** To our relay, as messages are stored. */
  z.object({ type: z.literal('reached'), position: count }),
  /** Another copy of this profile has signed in. */
  z.object({ type: z.literal('replaced') }),
]);

export type MailboxMessage<Type = string> = Extract<z.infer<typeof mailboxMessage>, { type: Type }>;

export const isMailboxSession = (address: SessionAddress): boolean =>
  isBetweenEnds(address, MAILBOX_RESOURCE_URL);

export const decodeMailboxMessage = (payload: Buffer): MailboxMessage | undefined =>
  decodeJson(mailboxMessage, payload, MAX_MAILBOX_MESSAGE_BYTES);
