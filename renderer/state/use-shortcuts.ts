import { useEffect, useEffectEvent } from 'react';

const isMac = navigator.userAgent.includes('Mac');
const COMMAND = isMac ? '⌘' : 'Ctrl';

export const SHORTCUTS = [
  [`${COMMAND}+K`, 'Search people and messages'],
  [`${COMMAND}+Shift+F`, 'Search in this chat'],
  ['Alt+↑, Alt+↓', 'Go to the chat above or below'],
  ['Enter', 'Send'],
  ['Shift+Enter', 'Start a new line'],
  ['↑', 'Edit your last message, if nothing is typed'],
  ['@', 'Mention a member of the group'],
  ['Esc', 'Stop replying or editing, or close a dialog'],
  ['↑, ↓', 'Move through a list. On a message, Tab then reaches its buttons'],
  ['Shift+F10', 'Open the menu of a chat in the list'],
  [`${COMMAND}+/`, 'Show this list'],
] as const;

type Shortcut = 'search' | 'searchChat' | 'previousChat' | 'nextChat' | 'list';

function shortcutOf({
  key,
  ctrlKey,
  metaKey,
  altKey,
  shiftKey,
}: KeyboardEvent): Shortcut | undefined {
  if (altKey && key === 'ArrowUp') return 'previousChat';
  if (altKey && key === 'ArrowDown') return 'nextChat';
  // AltGr, with which many keyboards type characters, comes as Ctrl and Alt.
  if (altKey || !(ctrlKey || metaKey)) return undefined;
  if (key.toLowerCase() === 'k') return 'search';
  if (key.toLowerCase() === 'f' && shiftKey) return 'searchChat';
  return key === '/' ? 'list' : undefined;
}

/** They rest while a dialog is open. */
export function useShortcuts(handlers: Partial<Record<Shortcut, () => void>>): void {
  const onKey = useEffectEvent((event: KeyboardEvent): void => {
    const shortcut = shortcutOf(event);
    const handler = shortcut && handlers[shortcut];
    if (!handler || document.querySelector('dialog[open]')) return;
    event.preventDefault();
    handler();
  });
  useEffect(() => {
    const listener = (event: KeyboardEvent): void => onKey(event);
    window.addEventListener('keydown', listener);
    return () => window.removeEventListener('keydown', listener);
  }, []);
}
