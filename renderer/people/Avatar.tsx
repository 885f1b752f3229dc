import { NotebookPen } from 'lucide-react';
import { NOTES_URL } from '../../app/api/model/rules.ts';
import type { Mark } from './presence.ts';
import { usePicture } from './use-picture.ts';

const TINTS = 6;
/** Made only for a name that needs it, because that takes some 30 ms. */
let graphemes: Intl.Segmenter | undefined;

function firstLetterOf(word: string): string | undefined {
  if (/^[!-\u024f]*$/.test(word)) return word[0];
  return (graphemes ??= new Intl.Segmenter()).segment(word).containing(0)?.segment;
}

function initialsOf(name: string): string {
  const words = name
    .trim()
    .split(/\s+/)
    .filter((word, index) => index === 0 || /^[\p{L}\p{N}]/u.test(word))
    .slice(0, 2);
  return words.map(firstLetterOf).join('').toUpperCase();
}

/** The tint comes from the identity, so two people of one name are likely to look different. */
function tintOf(identityUrl: string): number {
  return (
    Array.from(identityUrl).reduce((sum, character) => sum + character.charCodeAt(0), 0) % TINTS
  );
}

interface Props {
  person: { name: string; identityUrl: string; group?: object | null; picture?: string | null };
  /** Each mark has a shape of its own, besides its colour. */
  mark?: Mark;
}

export function Avatar({ person, mark }: Props) {
  const url = usePicture(person.identityUrl, person.picture);
  const isNotes = person.identityUrl === NOTES_URL;
  return (
    <span
      className="avatar"
      data-tint={tintOf(person.identityUrl)}
      data-initials={url || isNotes ? '' : initialsOf(person.name)}
      data-group={Boolean(person.group)}
      aria-hidden
    >
      {url && <img src={url} alt="" />}
      {isNotes && <NotebookPen />}
      {mark && <span className="presence" data-mark={mark} />}
    </span>
  );
}
