import type { Mark } from './presence.ts';

const TINTS = 6;
const graphemes = new Intl.Segmenter();

function initialsOf(name: string): string {
  const words = name
    .trim()
    .split(/\s+/)
    .filter((word, index) => index === 0 || /^[\p{L}\p{N}]/u.test(word))
    .slice(0, 2);
  return words
    .map((word) => graphemes.segment(word).containing(0)?.segment)
    .join('')
    .toUpperCase();
}

/** The tint comes from the identity, so two people of one name are likely to look different. */
function tintOf(identityUrl: string): number {
  return (
    Array.from(identityUrl).reduce((sum, character) => sum + character.charCodeAt(0), 0) % TINTS
  );
}

interface Props {
  person: { name: string; identityUrl: string };
  /** Each mark has a shape of its own, besides its colour. */
  mark?: Mark;
}

export function Avatar({ person, mark }: Props) {
  return (
    <span
      className="avatar"
      data-tint={tintOf(person.identityUrl)}
      data-initials={initialsOf(person.name)}
      aria-hidden
    >
      {mark && <span className="presence" data-mark={mark} />}
    </span>
  );
}
