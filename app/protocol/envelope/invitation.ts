/** All that a newcomer needs to join a relay, on one line. */
import { randomBytes } from 'node:crypto';
import { converted, fixed, struct, u32 } from '../wire/layout.ts';
import type { ValueOf } from '../wire/layout.ts';
import { fieldsOf, withFields } from './extension.ts';
import { faultOfName, personName, relayEndpoint } from './fields.ts';
import type { RelayEndpoint } from './fields.ts';
import { formatLine, parseLine, withoutExtension } from './pasted-line.ts';

const MAX_INVITATION_LENGTH = 300;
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

export interface Invitation extends ValueOf<typeof invitation> {
  readonly relay: RelayEndpoint;
}

export const formatInvitation = (value: Invitation): string =>
  formatLine('invitation', invitation, value, fieldsOf(value.relay));

export function parseInvitation(pasted: string): Invitation {
  const { value, extension } = parseLine('invitation', invitation, pasted);
  return { ...value, relay: withFields(value.relay, extension) };
}

/** The latest that an invitation can state. */
export const NEVER_EXPIRES = 0xffff_ffff * 1000;

export function newInvitation(
  relay: RelayEndpoint,
  typedName: string,
  until: number,
  token = tokenOf(randomBytes(TOKEN_BYTES)),
): { invitation: string; token: string; name: string; expiresAt: number } {
  const name = typedName.trim().normalize();
  const fault = faultOfName(name);
  if (fault) throw new Error(fault);
  const expiresAtSeconds = Math.floor(until / 1000);
  const line = formatInvitation({ relay, token, expiresAtSeconds, name });
  if (withoutExtension(line).length > MAX_INVITATION_LENGTH)
    throw new Error(
      "This name and the relay's host name don't fit one invitation. Choose a shorter name.",
    );
  return { invitation: line, token, name, expiresAt: expiresAtSeconds * 1000 };
}
