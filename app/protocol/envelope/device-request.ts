/** What a device shows when it needs consent to come online: its own addition, signed by the identity's key. */
import { identityUrlOf } from '../addressing/urls.ts';
import { newDevice, signAddition } from '../statements/device-statements.ts';
import type { NewDevice } from '../statements/device-statements.ts';
import { KEY_BYTES } from '../statements/keys.ts';
import type { Identity } from '../statements/keys.ts';
import { parseStatement } from '../statements/statement.ts';
import type { Statement } from '../statements/statement.ts';
import { fixed, rest, struct } from '../wire/layout.ts';
import { MalformedError, unlessMalformed } from '../wire/reader.ts';
import { formatLine, parseLine } from './pasted-line.ts';

export interface DeviceRequest {
  readonly identityUrl: string;
  readonly device: NewDevice;
  readonly statement: Statement;
}

const request = struct({ identityKey: fixed(KEY_BYTES), statement: rest });

export function formatDeviceRequest(identity: Identity, device: NewDevice): string {
  const statement = Buffer.from(signAddition(identity.url, identity, device).line, 'base64url');
  return formatLine('device request', request, { identityKey: identity.signingKey, statement });
}

export function parseDeviceRequest(pasted: string): DeviceRequest {
  const { identityKey, statement: bytes } = parseLine('device request', request, pasted).value;
  const identityUrl = identityUrlOf(identityKey);
  const statement = unlessMalformed(() => parseStatement(identityUrl, bytes.toString('base64url')));
  const device = newDevice.safeParse(statement?.body).data;
  if (!device || statement?.signer !== identityKey.toString('base64url'))
    throw new MalformedError(
      'This device request was changed after it was signed. Ask for it again.',
    );
  return { identityUrl, device, statement };
}

export const REVOKED_FOR_GOOD =
  'That device has been revoked, and cannot come back. Restore a backup into a new profile, and approve that.';
