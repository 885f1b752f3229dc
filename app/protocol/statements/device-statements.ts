/** The statements of a person's devices, each by itself. device-log.ts says which of them hold. */
import { createHash } from 'node:crypto';
import { z } from 'zod';
import { isDeviceUrl } from '../addressing/urls.ts';
import { MalformedError } from '../wire/reader.ts';
import { credential, keyIn } from './credential.ts';
import type { RelayAuthority } from './credential.ts';
import type { Signer } from './keys.ts';
import {
  key32,
  parseStatement,
  parseTrustedStatement,
  signStatement,
  withBody,
} from './statement.ts';
import type { Statement } from './statement.ts';

export const MAX_DEVICES = 16;
/** Leaves no room for padding, by which a key's holder could fill the log. */
const MAX_ADDITION_LENGTH = 800;
const RECOVERY_SCHEME = 'furrowRecovery://';

const deviceUrl = z.string().refine(isDeviceUrl);
const anyUrl = z.string().refine((url) => isDeviceUrl(url) || isRecoveryUrl(url));

/** `sstp` is a hash of the public keys with which the device registers at its relay. */
export const newDevice = z.object({ key: key32, url: deviceUrl, sstp: key32 });

const addition = z.union([
  newDevice.extend({ kind: z.literal('add') }),
  /** A backup's recovery key. `day` counts from 1970. */
  z.object({ kind: z.literal('add'), key: key32, day: z.int().min(0).max(1_000_000) }),
]);

const consent = z.object({ kind: z.literal('consent'), credential, request: z.string() });

const revocation = z.object({
  kind: z.literal('revoke'),
  /** These keys and URLs never count again. */
  keys: z.array(key32),
  urls: z.array(anyUrl),
  /** The ids of the additions that still hold. */
  kept: z.array(key32),
  /** The devices that have no key, and stay. */
  spared: z.array(deviceUrl).max(MAX_DEVICES),
  /** Whether the revoked devices are to erase their history. */
  erase: z.literal(true).optional(),
  /** Only the relay's has one. */
  credential: credential.optional(),
});

export type NewDevice = z.infer<typeof newDevice>;
export type Revocation = Statement<z.infer<typeof revocation>>;

/** Whose log it is. */
export interface Owner {
  readonly identityUrl: string;
  readonly identityKey: string;
  /** Of their relay. */
  readonly pin: string;
}

/** A key that a statement adds. */
export interface Addition {
  readonly statement: Statement;
  readonly key: string;
  readonly url: string;
  /** Only a device has the first, and only a recovery key the second. */
  readonly sstp?: string;
  readonly day?: number;
  /** Whether the administrator has consented to it. It then holds whoever else counts. */
  readonly hasConsent: boolean;
}

export const isRecoveryUrl = (url: string): boolean => /^furrowRecovery:\/\/[\w-]{16}$/.test(url);

export const sstpHashOf = (publicKeys: Buffer): string =>
  createHash('sha256').update(publicKeys).digest('base64url');

export const revocationIn = (statement: Statement): Revocation | undefined =>
  withBody(statement, revocation);

export function additionIn(owner: Owner, statement: Statement): Addition | undefined {
  const request = withBody(statement, consent)?.body.request;
  const adding = request ? parseTrustedStatement(owner.identityUrl, request) : statement;
  const body = adding.line.length <= MAX_ADDITION_LENGTH && withBody(adding, addition)?.body;
  if (!body) return undefined;
  const url = 'url' in body ? body.url : RECOVERY_SCHEME + body.key.slice(0, 16);
  return { ...body, url, statement, hasConsent: adding !== statement };
}

/** Checks every signature in it, and that what claims the relay's authority has it. */
export function parseDeviceStatement(owner: Owner, line: string): Statement {
  const statement = parseStatement(owner.identityUrl, line);
  const consenting = withBody(statement, consent)?.body;
  const claim = (consenting ?? revocationIn(statement)?.body)?.credential;
  if (claim !== undefined && keyIn(claim, owner.pin) !== statement.signer)
    throw new MalformedError("a statement in the administrator's name is not the relay's");
  if (
    consenting &&
    parseStatement(owner.identityUrl, consenting.request).signer !== owner.identityKey
  )
    throw new MalformedError('the administrator has consented to what the person did not ask for');
  return statement;
}

export const signAddition = (
  identityUrl: string,
  signer: Signer,
  added: NewDevice | { key: string; day: number },
): Statement => signStatement(identityUrl, signer, { kind: 'add', ...added });

export const signConsent = (
  identityUrl: string,
  { signer, credential: shown }: RelayAuthority,
  request: Statement,
): Statement =>
  signStatement(identityUrl, signer, { kind: 'consent', credential: shown, request: request.line });

export const isRelays = (statement: Statement): boolean =>
  (withBody(statement, consent) ?? revocationIn(statement))?.body.credential !== undefined;
