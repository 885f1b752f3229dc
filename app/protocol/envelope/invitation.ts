/** All that a newcomer needs to join a relay, on one line. */
import { converted, fixed, struct, u32 } from '../wire/layout.ts';
import type { ValueOf } from '../wire/layout.ts';
import { personName, relayEndpoint } from './fields.ts';
import { formatLine, parseLine } from './pasted-line.ts';

export const MAX_INVITATION_LENGTH = 300;
export const TOKEN_BYTES = 16;

/** Groove's tokens are upper-case GUIDs. */
export function tokenOf(bytes: Buffer): string {
  const hex = bytes.toString('hex').toUpperCase();
  return hex.replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}

const invitation = struct({
  relay: relayEndpoint,
  token: converted(fixed(TOKEN_BYTES), tokenOf, (token) =>
    Buffer.from(token.replaceAll('-', ''), 'hex'),
  ),
  /** The relay decides. This only lets a client say why it was refused. */
  expiresAtSeconds: u32,
  name: personName,
});

export type Invitation = ValueOf<typeof invitation>;

export const formatInvitation = (value: Invitation): string =>
  formatLine('invitation', invitation, value);
export const parseInvitation = (pasted: string): Invitation =>
  parseLine('invitation', invitation, pasted);
