/**
 * The text form of invitations and cards: a prefix, then base64url of
 * length u16, version u8 and body (which the length counts), and four bytes of SHA-256 over those.
 *
 * The length says where the line ends, and the checksum that it is whole. So a reader may skip all
 * that a mail program adds: line breaks, quote marks, padding, and words before and after.
 *
 * An extension may follow: "/more/", then base64url of length u16, its bytes, and four bytes of
 * SHA-256 over those. Furrow 0.1 takes it for words after the line.
 */
import { createHash } from 'node:crypto';
import { decode, encode, sized, u16 } from '../wire/layout.ts';
import type { Layout } from '../wire/layout.ts';
import { MalformedError, unlessMalformed } from '../wire/reader.ts';
import { NO_BYTES } from '../wire/writer.ts';

const PREFIXES = {
  invitation: 'furrow:join/',
  card: 'furrow:card/',
  'link code': 'furrow:link/',
  'relay address': 'furrow:relay/',
  'device request': 'furrow:device/',
};
type Kind = keyof typeof PREFIXES;

const EXTENSION_MARK = '/more/';
const VERSION = 1;
const LENGTH_BYTES = 2;
const CHECKSUM_BYTES = 4;
const NOT_PART_OF_A_LINE = /[^\w:/-]/g;

const checksumOf = (bytes: Buffer): Buffer =>
  createHash('sha256').update(bytes).digest().subarray(0, CHECKSUM_BYTES);

function frame(content: Buffer): string {
  const framed = encode(sized(u16), content);
  return Buffer.concat([framed, checksumOf(framed)]).toString('base64url');
}

export function formatLine<T>(
  kind: Kind,
  layout: Layout<T>,
  value: T,
  extension = NO_BYTES,
): string {
  const line = PREFIXES[kind] + frame(Buffer.concat([Buffer.of(VERSION), encode(layout, value)]));
  return extension.length > 0 ? line + EXTENSION_MARK + frame(extension) : line;
}

/** The line as Furrow 0.1 passes it on. */
export const withoutExtension = (line: string): string => line.split(EXTENSION_MARK, 1).join();

export const hasLine = (kind: Kind, pasted: string): boolean =>
  pasted.replace(NOT_PART_OF_A_LINE, '').toLowerCase().includes(PREFIXES[kind]);

/** The extension is empty if the line has none. */
export function parseLine<T>(
  kind: Kind,
  layout: Layout<T>,
  pasted: string,
): { value: T; extension: Buffer } {
  const compact = pasted.replace(NOT_PART_OF_A_LINE, '');
  const candidates = compact.split(new RegExp(PREFIXES[kind], 'i')).slice(1);
  if (candidates.length === 0) throw new MalformedError(complaintAboutPrefix(kind, compact));

  const whole = candidates.find((candidate) => unframe(candidate) !== undefined) ?? '';
  const content = unframe(whole);
  if (content && content[0] !== VERSION) {
    throw new MalformedError(`This ${kind} was made by a newer Furrow. Update Furrow to use it.`);
  }
  const value = content && unlessMalformed(() => decode(layout, content.subarray(1)));
  const after = whole.slice(base64LengthOf(content ?? NO_BYTES));
  const extension = after.startsWith(EXTENSION_MARK)
    ? unframe(after.slice(EXTENSION_MARK.length))
    : NO_BYTES;
  if (!value || !extension) {
    throw new MalformedError(
      `This ${kind} is damaged: part of it is missing or changed. Copy all of it again.`,
    );
  }
  return { value, extension };
}

const base64LengthOf = (content: Buffer): number =>
  Math.ceil(((LENGTH_BYTES + content.length + CHECKSUM_BYTES) * 4) / 3);

function unframe(base64: string): Buffer | undefined {
  const bytes = Buffer.from(base64, 'base64url');
  if (bytes.length < LENGTH_BYTES) return undefined;
  const end = LENGTH_BYTES + bytes.readUInt16LE(0);
  const framed = bytes.subarray(0, end);
  const isWhole = checksumOf(framed).equals(bytes.subarray(end, end + CHECKSUM_BYTES));
  return isWhole ? framed.subarray(LENGTH_BYTES) : undefined;
}

function complaintAboutPrefix(kind: Kind, compact: string): string {
  if (kind === 'invitation' && compact.includes(PREFIXES.card)) {
    return 'This is a contact card, not an invitation. Ask whoever runs the team for an invitation.';
  }
  if (kind === 'card' && compact.includes(PREFIXES.invitation)) {
    return 'This is an invitation, not a contact card. Ask the person for their card.';
  }
  return `This is not a Furrow ${kind}. Copy the whole line that starts with "${PREFIXES[kind]}".`;
}
