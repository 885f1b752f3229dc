import data from 'emojibase-data/en/data.json' with { type: 'json' };
import { useRef, useState } from 'react';
import type { KeyboardEvent } from 'react';
import { recall, remember } from '../state/remembered.ts';

/** Systems of a few years ago draw newer ones as boxes. */
const NEWEST_VERSION = 15;
const MAX_FOUND = 200;
const USUAL = ['👍', '❤', '😂', '🎉', '🙏', '👀', '✅', '😮', '😢', '👎', '🔥', '🤔'];
/** By Emojibase's numbers. Its group 2 has only the parts that others are made of. */
const GROUPS = {
  0: 'Smileys',
  1: 'People',
  3: 'Nature',
  4: 'Food',
  5: 'Travel',
  6: 'Activities',
  7: 'Objects',
  8: 'Symbols',
  9: 'Flags',
};
const TONES = ['No skin tone', 'Light', 'Medium light', 'Medium', 'Medium dark', 'Dark'];

/** The data asks for the coloured form even of those that have no other, which nobody's keyboard does. */
const asTyped = (emoji: string): string => emoji.replace(/^(\p{Emoji_Presentation})\ufe0f$/u, '$1');

const EMOJIS = data
  .filter(({ group = 2, version }) => group !== 2 && version <= NEWEST_VERSION)
  .sort((a, b) => (a.order ?? 0) - (b.order ?? 0));

function emojisOf(query: string, group: string): typeof EMOJIS {
  const words = query.toLowerCase().match(/[^\s:_]+/g);
  if (words) {
    const whole = words.join(' ');
    const rankOf = ({ label, tags = [], emoji }: (typeof EMOJIS)[number]): number =>
      [
        label === whole,
        USUAL.some((each) => emoji.startsWith(each)),
        tags.includes(whole),
        label.startsWith(whole),
      ].reduce((rank, holds) => 2 * rank + Number(holds), 0);
    return EMOJIS.filter(({ label, tags = [], emoji }) =>
      words.every((word) =>
        [...label.toLowerCase().split(' '), ...tags, emoji].some((each) => each.startsWith(word)),
      ),
    )
      .sort((a, b) => rankOf(b) - rankOf(a))
      .slice(0, MAX_FOUND);
  }
  const inGroup = EMOJIS.filter((each) => String(each.group) === group);
  if (group !== '0') return inGroup;
  const usual = USUAL.flatMap(
    (start) => EMOJIS.find(({ emoji }) => emoji.startsWith(start) && emoji.length <= 3) ?? [],
  );
  return [...new Set([...usual, ...inGroup])];
}

function moveFocus(event: KeyboardEvent<HTMLElement>): void {
  const buttons = [...event.currentTarget.querySelectorAll('button')];
  const columns = getComputedStyle(event.currentTarget).gridTemplateColumns.split(' ').length;
  const step = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -columns, ArrowDown: columns }[event.key];
  if (!step) return;
  event.preventDefault();
  buttons[buttons.findIndex((each) => each === event.target) + step]?.focus();
}

export function EmojiPicker({ onPick }: { onPick: (emoji: string) => void }) {
  const [query, setQuery] = useState('');
  const [group, setGroup] = useState('0');
  const [tone, setTone] = useState(() => recall('skin tone') ?? '0');
  const grid = useRef<HTMLDivElement>(null);
  const shown = emojisOf(query, group).map(({ label, emoji, skins }) => ({
    label,
    emoji: asTyped(skins?.find((skin) => skin.tone === Number(tone))?.emoji ?? emoji),
  }));

  function goToFirst(event: KeyboardEvent): void {
    if (event.nativeEvent.isComposing || !['Enter', 'ArrowDown'].includes(event.key)) return;
    event.preventDefault();
    grid.current?.querySelector('button')?.[event.key === 'Enter' ? 'click' : 'focus']();
  }

  return (
    <>
      <input
        type="search"
        aria-label="Find an emoji"
        placeholder="Find an emoji"
        autoFocus
        value={query}
        onChange={({ target }) => setQuery(target.value)}
        onKeyDown={goToFirst}
      />
      <div
        key={group}
        ref={grid}
        className="emojis"
        role="group"
        aria-label="Emojis"
        onKeyDown={moveFocus}
      >
        {shown.map(({ label, emoji }, index) => (
          <button
            key={label}
            title={label}
            aria-label={label}
            tabIndex={index === 0 ? 0 : -1}
            onClick={() => onPick(emoji)}
          >
            {emoji}
          </button>
        ))}
        {shown.length === 0 && (
          <p role="status">No emoji has that name. Their names are in English.</p>
        )}
      </div>
      <div className="columns">
        <select
          aria-label="Category"
          value={group}
          onChange={({ target }) => {
            setGroup(target.value);
            setQuery('');
          }}
        >
          {Object.entries(GROUPS).map(([number, name]) => (
            <option key={number} value={number}>
              {name}
            </option>
          ))}
        </select>
        <select
          aria-label="Skin tone"
          value={tone}
          onChange={({ target }) => {
            setTone(target.value);
            remember('skin tone', target.value);
          }}
        >
          {TONES.map((name, number) => (
            <option key={name} value={number}>
              {name}
            </option>
          ))}
        </select>
      </div>
    </>
  );
}
