/** A relay's signed word on where it is. Whoever knows its pin can check it, so anyone may pass it on. */
import { z } from 'zod';
import { credential } from '../statements/credential.ts';
import { teamBodyOf, teamReader } from '../statements/team-log.ts';
import type { TeamBody } from '../statements/team-log.ts';
import { MalformedError } from '../wire/reader.ts';
import { normalWebUrl } from './extension.ts';
import { isHost } from './fields.ts';
import type { RelayEndpoint } from './fields.ts';

const MAX_STATEMENT_LENGTH = 2048;

/** `statement` is an `address` statement of the team's log. */
export const announcement = z.object({
  credential,
  statement: z.string().max(MAX_STATEMENT_LENGTH),
});

export type Announcement = z.infer<typeof announcement>;

export interface Announced {
  readonly address: RelayEndpoint;
  /** Of two announcements, the later holds. */
  readonly at: number;
  /** Whether the relay has left its former addresses already. */
  readonly isOnly: boolean;
}

export function announcedIn(body: TeamBody<'address'>, pin: string): Announced {
  const { host, ports, webUrl, at, isOnly = false } = body;
  return { address: { host, ports, pin, ...(webUrl && { webUrl }) }, at, isOnly };
}

/** Fails unless the relay with this pin has signed it. */
export function readAnnouncement({ credential, statement }: Announcement, pin: string): Announced {
  const body = teamBodyOf(teamReader(pin, credential)(statement));
  if (body?.kind !== 'address') throw new MalformedError('it names no address');
  const { host, webUrl } = body;
  if (!isHost(host) || (webUrl !== undefined && normalWebUrl(webUrl) !== webUrl))
    throw new MalformedError('its address is not usable');
  return announcedIn(body, pin);
}
