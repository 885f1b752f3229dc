/** The headers of Passport SSI 1.4 (MS-PASS 2.2). */
import { MalformedError } from '../wire/reader.ts';

const SCHEME = 'Passport1.4';

export interface PassportHeader {
  /** Its comma-separated parts, as they came. */
  readonly parts: string[];
  /** The value of the first part with this name, in any case. */
  get(name: string): string | undefined;
}

export function parseParts(text: string): PassportHeader {
  const parts = text
    .split(',')
    .map((part) => part.trim())
    .filter(Boolean);
  return {
    parts,
    get: (name) => parts.find((part) => isNamed(part, name))?.slice(name.length + 1),
  };
}

export const isNamed = (part: string, ...names: string[]): boolean =>
  names.some((name) => name.toLowerCase() === part.split('=', 1)[0]?.toLowerCase());

/** Undefined unless one of the header's values is in our scheme. */
export function parseHeader(values: string[] = []): PassportHeader | undefined {
  const ours = values.find((value) => /^Passport1\.4(\s|$)/i.test(value));
  return ours === undefined ? undefined : parseParts(ours.slice(SCHEME.length));
}

export const formatHeader = (...parts: string[]): string => `${SCHEME} ${parts.join()}`;

export function unescaped(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw new MalformedError('a name or a password is not escaped UTF-8');
  }
}

/** A sign-in name has the form of an e-mail address. One without a domain is in the realm. */
export function signInNameOf(typed: string, realm: string): string {
  const name = typed.trim().toLowerCase();
  return name.includes('@') ? name : `${name}@${realm.toLowerCase()}`;
}
