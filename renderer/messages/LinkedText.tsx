import { find } from 'linkifyjs';
import type { ReactNode } from 'react';
import { webAddressOf } from '../../app/api/text/links.ts';
import { splitAtQuery } from '../text/split-at-query.ts';

/** More would stall the page. The others stay text. */
const MAX_LINKS = 500;

/** Only what was typed with http:// or https:// becomes a link. Its title shows where it really leads. */
export function LinkedText({ text, query }: { text: string; query: string }) {
  const parts: ReactNode[] = [];
  let done = 0;
  const links = /https?:\/\//i.test(text) ? find(text, 'url').slice(0, MAX_LINKS) : [];
  for (const { value, start, end } of links) {
    const href = webAddressOf(value);
    if (!href) continue;
    parts.push(
      <Marked key={`before ${start}`} text={text.slice(done, start)} query={query} />,
      <a key={start} href={href} title={href} target="_blank" rel="noopener noreferrer">
        {value}
      </a>,
    );
    done = end;
  }
  return (
    <>
      {parts}
      <Marked text={text.slice(done)} query={query} />
    </>
  );
}

export function Marked({ text, query }: { text: string; query: string }) {
  const [before, word, after] = splitAtQuery(text, query);
  return (
    <>
      {before}
      {word && <mark>{word}</mark>}
      {after}
    </>
  );
}
