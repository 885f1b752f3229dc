/** Contacts as vCard 4.0 (RFC 6350), with the Furrow card in an extension field. */
import ICAL from 'ical.js';

const CARD_FIELD = 'x-furrow-card';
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
  const lines = text.replace(/\n[ \t]/g, '').split('\n');
  const name = valueOf('fn', lines);
  const card = valueOf(CARD_FIELD, lines);
  return card ? { name, card } : { name, fault: 'It has no Furrow card.' };
}

/** Only the lines that we need are read. Address books write much else that breaks the standard. */
function valueOf(field: string, lines: string[]): string | undefined {
  const start = new RegExp(`^(\\w+\\.)?${field}[;:]`, 'i');
  const line = lines.find((each) => start.test(each));
  try {
    const value =
      line &&
      ICAL.Property.fromString(line.replace(/^\w+\./, ''), ICAL.design.vcard).getFirstValue();
    return typeof value === 'string' ? value.trim() || undefined : undefined;
  } catch {
    return undefined;
  }
}
