/** Finds the mentions in a text. */

import type { Mention } from '../model/messages.ts';

/** A name goes on while these follow. Scripts without spaces have no such rule. */
const IN_A_WORD = /[\p{sc=Latin}\p{sc=Cyrillic}\p{sc=Greek}\p{N}_]/u;

/** The longest name that fits holds, and of two that are the same, the first. An email address has none. */
export function splitAtMentions(text: string, mentions: Mention[]): (string | Mention)[] {
  const longestFirst = mentions.toSorted((a, b) => b.name.length - a.name.length);
  const parts: (string | Mention)[] = [];
  let done = 0;
  for (let at = text.indexOf('@'); at >= 0; at = text.indexOf('@', Math.max(at + 1, done))) {
    if (IN_A_WORD.test(text.charAt(at - 1))) continue;
    const mention = longestFirst.find(
      ({ name }) =>
        text.startsWith(name, at + 1) && !IN_A_WORD.test(text.charAt(at + 1 + name.length)),
    );
    if (!mention) continue;
    parts.push(text.slice(done, at), mention);
    done = at + 1 + mention.name.length;
  }
  return [...parts, text.slice(done)];
}
