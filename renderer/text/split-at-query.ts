/** A text in three parts: before the query's first word, that word, and after it. The first has all if it isn't there. */
export function splitAtQuery(text: string, query: string): [string, string, string] {
  const [word = ''] = query.split(/\s+/);
  const found = word && new RegExp(word.replace(/[\\^$.*+?()[\]{}|/]/g, '\\$&'), 'iu').exec(text);
  return found
    ? [text.slice(0, found.index), found[0], text.slice(found.index + found[0].length)]
    : [text, '', ''];
}
