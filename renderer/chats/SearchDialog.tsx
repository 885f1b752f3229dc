import { useContext, useMemo, useState } from 'react';
import type { Contact } from '../../app/api/model/model.ts';
import { byName } from '../../app/api/text/folding.ts';
import { Select, Toggle } from '../controls/Choices.tsx';
import { Dialog } from '../controls/Dialog.tsx';
import { Field } from '../controls/Form.tsx';
import { Problem } from '../controls/Notice.tsx';
import { VirtualList } from '../controls/VirtualList.tsx';
import { PeopleContext } from '../people/people-context.ts';
import { LOOKAHEAD_ROWS, usePages } from '../state/use-pages.ts';
import type { Choice } from './ContactRow.tsx';
import { goToFirstRow, HitRow } from './HitRow.tsx';
import { hitsSource } from './hits-source.ts';

const ROW_HEIGHT_PX = 58;

/** By conversation, so that going to the next hit needs no typing. */
const lastSearches = new Map<string, { typed: string; from: string }>();

interface Props {
  contact: Contact;
  /** The others who write in it. */
  senders: Pick<Contact, 'identityUrl' | 'name'>[];
  startsWithFiles: boolean;
  onChoose: (choice: Choice) => void;
  onClose: () => void;
}

/** Searches one chat, by words and by sender, and lists its files. */
export function SearchDialog({ contact, senders, startsWithFiles, onChoose, onClose }: Props) {
  const { profile } = useContext(PeopleContext);
  const { identityUrl: conversation } = contact;
  const last = startsWithFiles ? undefined : lastSearches.get(conversation);
  const [typed, setTyped] = useState(last?.typed ?? '');
  const [from, setFrom] = useState(last?.from ?? '');
  const [hasFile, setHasFile] = useState(startsWithFiles);
  const query = typed.trim();
  const { items, problem, showMore } = usePages(
    useMemo(
      () => hitsSource({ query, conversation, from: from || undefined, hasFile }),
      [query, conversation, from, hasFile],
    ),
  );
  const rows = useMemo(() => (items ?? []).map((hit) => ({ key: hit.position, hit })), [items]);
  const names = Object.fromEntries(
    senders.toSorted(byName).map(({ identityUrl, name }) => [identityUrl, name]),
  );
  function choose(choice: Choice): void {
    lastSearches.set(conversation, { typed, from });
    onChoose(choice);
    onClose();
  }
  return (
    <Dialog title={`${hasFile ? 'Files' : 'Search'} in ${contact.name}`} onClose={onClose}>
      <div className="columns">
        <Field
          label="Words"
          type="search"
          required={false}
          value={typed}
          onChange={setTyped}
          onKeyDown={goToFirstRow}
          autoFocus
        />
        <Select
          label="From"
          options={{ '': 'Anyone', [profile.identityUrl]: 'You', ...names }}
          value={from}
          onChange={setFrom}
        />
      </div>
      <Toggle label="Only files" isOn={hasFile} onChange={setHasFile} />
      <Problem>{problem}</Problem>
      <div className="hits">
        {rows.length > 0 ? (
          <VirtualList
            className="people"
            role="group"
            aria-label="Search results"
            rows={rows}
            usualHeight={ROW_HEIGHT_PX}
            onShown={(_first, last) => last + LOOKAHEAD_ROWS > rows.length && showMore()}
          >
            {({ hit }) => (
              <HitRow contact={contact} message={hit} query={query} onChoose={choose} />
            )}
          </VirtualList>
        ) : (
          <p className="empty" role="status">
            {items &&
              (query || from
                ? 'Nothing matches. Try fewer words, or another sender.'
                : hasFile
                  ? 'No files have been sent here.'
                  : 'Type a word, or choose a sender.')}
          </p>
        )}
      </div>
    </Dialog>
  );
}
