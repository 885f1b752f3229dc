/** A signed statement about a subject: a person's devices, a team or a group. docs/statements.md has the rules. */
import { createHash } from 'node:crypto';
import { z } from 'zod';
import { parseJson } from '../wire/json.ts';
import { decode, encode, fixed, list, sized, struct, u32, u8 } from '../wire/layout.ts';
import { MalformedError, unlessMalformed } from '../wire/reader.ts';
import { isSignedBy, KEY_BYTES, SIGNATURE_BYTES } from './keys.ts';
import type { Signer } from './keys.ts';

const ID_BYTES = 32;
export const MAX_PARENTS = 255;

/** A key or a statement's id: 32 bytes, in the one spelling that base64url gives them. */
export const key32 = z.string().regex(/^[\w-]{42}[AEIMQUYcgkosw048]$/);

const signedPart = struct({
  parents: list(u8, fixed(ID_BYTES)),
  signer: fixed(KEY_BYTES),
  body: sized(u32),
});

export interface Statement<Body = unknown> {
  readonly id: string;
  readonly parents: string[];
  /** A public key. */
  readonly signer: string;
  readonly body: Body;
  /** The statement as it is stored and sent. */
  readonly line: string;
}

const covered = (subject: string, signed: Buffer): Buffer =>
  Buffer.concat([Buffer.from(`${subject}\0`), signed]);

export function signStatement<Body extends { kind: string }>(
  subject: string,
  signer: Signer,
  body: Body,
  parents: string[] = [],
): Statement<Body> {
  const signed = encode(signedPart, {
    parents: parents.map((id) => Buffer.from(id, 'base64url')),
    signer: signer.signingKey,
    body: Buffer.from(JSON.stringify(body)),
  });
  const signature = signer.sign('furrow statement 1', covered(subject, signed));
  const line = Buffer.concat([signed, signature]).toString('base64url');
  return { ...parseTrustedStatement(subject, line), body };
}

/** Checks the signature, but not whether the signer had the right. */
export function parseStatement(subject: string, line: string): Statement {
  const statement = parseTrustedStatement(subject, line);
  if (!isGenuine(subject, statement)) throw new MalformedError("a statement's signature is false");
  return statement;
}

export function isGenuine(subject: string, { line, signer }: Statement): boolean {
  const bytes = Buffer.from(line, 'base64url');
  return isSignedBy(
    Buffer.from(signer, 'base64url'),
    'furrow statement 1',
    covered(subject, bytes.subarray(0, -SIGNATURE_BYTES)),
    bytes.subarray(-SIGNATURE_BYTES),
  );
}

/** For one that was checked before, or that `isGenuine` will check. */
export function parseTrustedStatement(subject: string, line: string): Statement {
  const bytes = Buffer.from(line, 'base64url');
  const signed = bytes.subarray(0, -SIGNATURE_BYTES);
  const fields = unlessMalformed(() => decode(signedPart, signed));
  if (!fields) throw new MalformedError('a statement is damaged');
  return {
    id: createHash('sha256').update(covered(subject, signed)).digest('base64url'),
    parents: fields.parents.map((id) => id.toString('base64url')),
    signer: fields.signer.toString('base64url'),
    body: parseJson(fields.body, 'a statement'),
    line: bytes.toString('base64url'),
  };
}

/** Undefined for a kind that this version does not know, and for a body that breaks its kind's form. */
export function withBody<Body>(
  statement: Statement,
  schema: z.ZodType<Body>,
): Statement<Body> | undefined {
  const { data: body } = schema.safeParse(statement.body);
  return body === undefined ? undefined : { ...statement, body };
}
