import { find } from 'linkifyjs';
import type { ReactNode } from 'react';
import { webAddressOf } from '../../app/api/links.ts';

/** Only what was typed with http:// or https:// becomes a link. Its title shows where it really leads. */
export function LinkedText({ text }: { text: string }) {
  const parts: ReactNode[] = [];
  let done = 0;
  for (const { value, start, end } of /https?:\/\//i.test(text) ? find(text, 'url') : []) {
    const href = webAddressOf(value);
    if (!href) continue;
    parts.push(
      text.slice(done, start),
      <a key={start} href={href} title={href} target="_blank" rel="noopener noreferrer">
        {value}
      </a>,
    );
    done = end;
  }
  return (
    <p dir="auto">
      {parts}
      {text.slice(done)}
    </p>
  );
}
