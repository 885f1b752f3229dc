/** Contacts as vCard 4.0 (RFC 6350), with the Furrow card in an extension field. Versions 2.1 and 3.0 are read too. */
import ICAL from 'ical.js';
import { messageOf } from '../../api/carriers/carrier.ts';
import { decodeText } from '../../api/text/text-file.ts';
import { decodeAs } from '../../runtime/encodings.ts';

const CARD_FIELD = 'x-furrow-card';
const FULL_LINE_BYTES = 74;
const ENTRY_START = /^(?=BEGIN:VCARD[ \t]*$)/gim;

export type Entry = { readonly name: string | undefined } & ({ card: string } | { fault: string });

export function formatVcards(people: { name: string; card: string }[]): string {
  return people
    .map(({ name, card }) => {
      const entry = new ICAL.Component('vcard');
      entry.addPropertyWithValue('version', '4.0');
      entry.addPropertyWithValue('fn', name);
      entry.addPropertyWithValue(CARD_FIELD, card);
      return `${entry.toString()}\r\n`;
    })
    .join('');
}

/** Each entry is parsed by itself, so a damaged one costs no other. */
export function parseVcards(file: string): Entry[] {
  const entries = file
    .replace(/\ufeff/g, '')
    .replace(/\r\n?/g, '\n')
    .replace(/^[ \t]+(?=(BEGIN|END):VCARD)/gim, '')
    .split(ENTRY_START)
    .filter((text) => /^BEGIN:VCARD/i.test(text));
  if (entries.length === 0) {
    throw new Error('This is not a vCard file: no line says BEGIN:VCARD. Choose a .vcf file.');
  }
  return entries.map(parseEntry);
}

function parseEntry(text: string): Entry {
  const entry = unfolded(text);
  try {
    const name = partsOf('fn', entry).join(';').trim() || nameOf(partsOf('n', entry));
    const card = partsOf(CARD_FIELD, entry).join(';').trim();
    return card ? { name, card } : { name, fault: 'It has no Furrow card.' };
  } catch (error) {
    return {
      name: undefined,
      fault: `Its name cannot be read: ${messageOf(error).replace(/\.?$/, '.')}`,
    };
  }
}

const isQuoted = (line: string): boolean =>
  /QUOTED-PRINTABLE/i.test(line.slice(0, Math.max(0, line.indexOf(':'))));

/** `N` has the family name, the given name, and further names. */
const nameOf = ([family, given, further]: string[]): string | undefined =>
  [given, further, family]
    .map((part) => part?.trim())
    .filter(Boolean)
    .join(' ') || undefined;

/** Version 2.1 folds only at a space, which stays. A quoted-printable value goes on after a closing `=`. */
function unfolded(text: string): string[] {
  const lines: { parts: string[]; isQuoted: boolean }[] = [];
  const isOld = /^VERSION\s*:\s*2\.1/im.test(text);
  // Some programs say 2.1, and fold as later versions do: anywhere, once a line is full.
  const keepsSpace = (before = ''): boolean => isOld && Buffer.byteLength(before) < FULL_LINE_BYTES;
  for (const line of text.split('\n')) {
    const last = lines.at(-1);
    if (last?.isQuoted && last.parts.at(-1)?.endsWith('='))
      last.parts.push(last.parts.pop()?.slice(0, -1) ?? '', line);
    else if (last && /^[ \t]/.test(line))
      last.parts.push(keepsSpace(last.parts.at(-1)) ? line : line.slice(1));
    else lines.push({ parts: [line], isQuoted: isQuoted(line) });
  }
  return lines.map(({ parts }) => parts.join(''));
}

/**
 * A field's value, cut at its semicolons. Only the lines that we need are read, because address
 * books write much else that breaks the standard.
 */
function partsOf(field: string, lines: string[]): string[] {
  const pattern = new RegExp(`^(?:[\\w-]+\\.)?${field} *((?:;(?:"[^"]*"|[^:";])*)*):(.*)$`, 'is');
  const [, parameters = '', raw = ''] =
    pattern.exec(lines.find((line) => pattern.test(line)) ?? '') ?? [];
  const bytes = bytesOf(raw, parameters);
  const value = bytes
    ? decodeText(bytes, decodeAs, /CHARSET *= *"?([\w-]+)/i.exec(parameters)?.[1]).text
    : raw;
  return value.split(/(?<!\\);/).map((part) => part.replace(/\\([,;:\\])/g, '$1'));
}

/** Undefined unless the value is coded. */
function bytesOf(value: string, parameters: string): Buffer | undefined {
  if (/BASE64|ENCODING=B\b/i.test(parameters)) return Buffer.from(value, 'base64');
  if (!/QUOTED-PRINTABLE/i.test(parameters)) return undefined;
  const latin1 = Buffer.from(value).toString('latin1');
  return Buffer.from(
    latin1.replace(/=([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16))),
    'latin1',
  );
}
