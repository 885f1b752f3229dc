import { Fragment } from 'react';
import { Dialog } from '../controls/Dialog.tsx';
import { SHORTCUTS } from '../state/use-shortcuts.ts';

const FORMATTING = [
  ['**bold**, *italic*, ~~struck~~', 'Emphasis'],
  ['`code`', 'Code within a line'],
  ['```', 'On a line of its own, starts and ends a block of code'],
  ['- or 1.', 'Before two or more lines, makes a list'],
  ['>', 'Before a line, quotes it'],
] as const;

const listOf = (entries: readonly (readonly [string, string])[]) => (
  <dl className="shortcuts">
    {entries.map(([keys, meaning]) => (
      <Fragment key={keys}>
        <dt>
          <kbd>{keys}</kbd>
        </dt>
        <dd>{meaning}</dd>
      </Fragment>
    ))}
  </dl>
);

export function ShortcutsDialog({ onClose }: { onClose: () => void }) {
  return (
    <Dialog title="Shortcuts" onClose={onClose}>
      <div className="form scrolling" role="group" aria-label="Keys and formatting" tabIndex={0}>
        {listOf(SHORTCUTS)}
        <h3>Formatting</h3>
        {listOf(FORMATTING)}
      </div>
    </Dialog>
  );
}
