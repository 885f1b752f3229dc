import { folded } from '../../app/api/text/folding.ts';

/** A text in three parts: before the query's first word, that word, and after it. The first has all if it isn't there. */
export function splitAtQuery(text: string, query: string): [string, string, string] {
  const word = folded(query.split(/\s+/)[0] ?? '');
  if (!word || !folded(text).includes(word)) return [text, '', ''];
  // Folding changes lengths, so each unit of the folded text is traced to the letter that it came from.
  let plain = '';
  const sources: { start: number; end: number }[] = [];
  for (const { 0: letter, index } of text.matchAll(/.\p{M}*/gsu)) {
    plain += folded(letter);
    while (sources.length < plain.length)
      sources.push({ start: index, end: index + letter.length });
  }
  const at = plain.indexOf(word);
  const [first, last] = [sources[at], sources[at + word.length - 1]];
  return first && last
    ? [text.slice(0, first.start), text.slice(first.start, last.end), text.slice(last.end)]
    : [text, '', ''];
}
