/** Text as a search compares it: without case, width, or the marks that writers may leave out. */

/** Accents, Hebrew's points, and Arabic's vowels and stretching. The vowel signs of India and the voicing marks of Japan are not optional. */
const OPTIONAL =
  /[\u0300-\u036f]|[\u0591-\u05bd\u05bf\u05c1\u05c2\u05c4\u05c5\u05c7]|[\u064b-\u065f\u0670]|\u0640|\p{Default_Ignorable_Code_Point}/gu;

/** Letters that Unicode does not take apart. */
const SPELLINGS: Record<string, string> = {
  ß: 'ss',
  æ: 'ae',
  œ: 'oe',
  þ: 'th',
  ð: 'd',
  đ: 'd',
  ħ: 'h',
  ı: 'i',
  ł: 'l',
  ø: 'o',
  ŧ: 't',
  ς: 'σ',
  ٱ: 'ا',
};
const SPELT = new RegExp(`[${Object.keys(SPELLINGS).join('')}]`, 'gu');

/** The search index has this form, so a change here needs a migration that indexes again. */
export function folded(text: string): string {
  if (/^[\t-~]*$/.test(text)) return text.toLowerCase();
  return text
    .normalize('NFKD')
    .toLowerCase()
    .replace(OPTIONAL, '')
    .replace(SPELT, (letter) => SPELLINGS[letter] ?? letter)
    .normalize();
}

let collator: Intl.Collator | undefined;

/** As people count, so that Project 2 comes before Project 10. */
export const byName = (a: { name: string }, b: { name: string }): number =>
  (collator ??= new Intl.Collator(undefined, { numeric: true })).compare(a.name, b.name);
