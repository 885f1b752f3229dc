/**
 * Judges whether a text that was read as Windows-1252 really is in it. Every file can be read that
 * way, so only the result can tell: Polish gives "£ukasz", Czech "Dvoøák", and Russian "Èâàí".
 */

const VOWEL = '[aeiouáéíóúäöü]';
const CONSONANT = '[b-df-hj-np-tv-z]';
const END = String.raw`(?!\p{L})`;

/** The code pages of Central Europe and Turkey have these at the same bytes. */
const SHARED = /[\0-\x7fáâäçéëíîóôöúüßšž\u00a0‘’“”–—…•€°§©®«»]/iu;

/** The other letters of the West, each where its languages put it and the East's letter would not stand. */
const IN_ITS_PLACE = new RegExp(
  [
    `(?<!${VOWEL})[øæåàòœ](?![aiouáí])`,
    `(?<=${CONSONANT})è(?!${VOWEL})|(?<=i)è(?=${CONSONANT}e)|(?<=[aeo])ï(?=${CONSONANT})`,
    `(?<=${VOWEL})ñ(?=${VOWEL})`,
    `ã(?=[eo]|${END})|õ(?=e)`,
    `(?<=${CONSONANT})(ê(?=[tnvms]|${END})|[ìù]${END})|(?<=o)û`,
  ].join('|'),
  'iuy',
);

/** Other scripts come out as runs of accented letters, or with signs inside a word. */
const RUN = /[\u00c0-\u017e]{3}|^[\u00c0-\u017e]{2}$|\p{L}[“”•€°§©®«»]\p{L}/u;

function isPlausible(word: string): boolean {
  if (RUN.test(word)) return false;
  return word.split('').every((letter, index) => {
    IN_ITS_PLACE.lastIndex = index;
    return SHARED.test(letter) || IN_ITS_PLACE.test(word);
  });
}

/** The words that have more than ASCII, each once. */
export const accentedWordsIn = (text: string): string[] => [
  ...new Set(text.split(/[^A-Za-z\u0080-\uffff]+/).filter((word) => /[\u0080-\uffff]/.test(word))),
];

export const unlikelyWordsIn = (text: string): string[] =>
  accentedWordsIn(text).filter((word) => !isPlausible(word));
