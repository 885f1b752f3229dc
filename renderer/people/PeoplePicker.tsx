import { useState } from 'react';
import type { Contact } from '../../app/api/model/model.ts';
import { byName, folded } from '../../app/api/text/folding.ts';
import { Toggle } from '../controls/Choices.tsx';
import { Field } from '../controls/Form.tsx';

/** Beyond this, the user narrows the list instead of scrolling it. */
const MAX_SHOWN = 100;

interface Props {
  legend: string;
  candidates: Contact[];
  /** Whether the groups among them can be chosen too. */
  hasGroups?: boolean;
  /** Identity URLs. */
  chosen: string[];
  onChange: (chosen: string[]) => void;
}

export function PeoplePicker({ legend, candidates, hasGroups, chosen, onChange }: Props) {
  const [query, setQuery] = useState('');
  const contacts = candidates.filter(
    ({ standing, group, hasLeft }) =>
      standing === 'contact' && (!group || (hasGroups && group.isMember)) && !hasLeft,
  );
  const wanted = folded(query.trim());
  const matching = contacts
    .filter(({ name }) => folded(name).includes(wanted))
    .sort((a, b) => (hasGroups ? b.activity - a.activity : 0) || byName(a, b));
  return (
    <>
      <Field
        label={hasGroups ? 'Find a chat' : 'Find a contact'}
        required={false}
        value={query}
        onChange={setQuery}
      />
      <fieldset className="field">
        <legend>
          {legend} {chosen.length > 0 && <small>{chosen.length} chosen</small>}
        </legend>
        <div className="picker">
          {matching.slice(0, MAX_SHOWN).map(({ identityUrl, name }) => (
            <Toggle
              key={identityUrl}
              label={name}
              isOn={chosen.includes(identityUrl)}
              onChange={(isOn) =>
                onChange(
                  isOn ? [...chosen, identityUrl] : chosen.filter((url) => url !== identityUrl),
                )
              }
            />
          ))}
          {matching.length > MAX_SHOWN && (
            <small>Type a name to find the other {matching.length - MAX_SHOWN}.</small>
          )}
          {matching.length === 0 && (
            <small>
              {contacts.length > 0
                ? 'Nobody has that name.'
                : 'There is nobody to choose. Add a contact first.'}
            </small>
          )}
        </div>
      </fieldset>
    </>
  );
}
