import { TriangleAlert } from 'lucide-react';
import { useState } from 'react';
import type { Hosting } from '../../app/api/model/model.ts';
import { warningOfNamesake } from '../../app/api/text/invitation-words.ts';
import { CopyBox, CopyButton } from '../controls/CopyBox.tsx';
import { Dialog } from '../controls/Dialog.tsx';
import { Field, Form } from '../controls/Form.tsx';
import { api } from '../state/api.ts';
import { useLive } from '../state/use-live.ts';
import { HOSTING } from './hosting-source.ts';

interface Issued {
  readonly name: string;
  readonly invitation: string;
}

function warningsOf(names: string[], members: Hosting['members']): string[] {
  const invited = names.map((name) => ({ name, hasJoined: false, expiresAt: Infinity }));
  return [
    ...new Set(
      names.flatMap(
        (name, index) => warningOfNamesake(name, [...members, ...invited.slice(0, index)]) ?? [],
      ),
    ),
  ];
}

export function InviteDialog({ onClose }: { onClose: () => void }) {
  const [hosting] = useLive(HOSTING);
  const [typed, setTyped] = useState('');
  const [issued, setIssued] = useState<Issued[]>([]);
  const names = typed
    .split('\n')
    .map((line) => line.trim())
    .filter(Boolean);

  /** If one fails, it stays in the box with those after it, and the others are shown. */
  async function create(): Promise<void> {
    if (names.length === 0) throw new Error('Write the name of whoever you invite.');
    for (const [index, name] of names.entries()) {
      const { invitation } = await api.call('hosting.invite', { name });
      setIssued((old) => [...old, { name, invitation }]);
      setTyped(names.slice(index + 1).join('\n'));
    }
  }

  return (
    <Dialog title="Invite colleagues" onClose={onClose}>
      {(issued.length === 0 || names.length > 0) && (
        <Form
          submitLabel={
            names.length > 1 ? `Create ${names.length} invitations` : 'Create invitation'
          }
          onSubmit={create}
        >
          <Field
            label="Their name"
            hint="The team will know them by it. For several people, write one name on each line."
            value={typed}
            onChange={setTyped}
            isMultiline
            autoFocus
          />
          {warningsOf(names, hosting.state === 'ready' ? hosting.value.members : []).map(
            (warning) => (
              <p key={warning} className="warning" role="status">
                <TriangleAlert /> {warning}
              </p>
            ),
          )}
        </Form>
      )}
      <Invitations issued={issued} />
    </Dialog>
  );
}

function Invitations({ issued }: { issued: Issued[] }) {
  const [first, second] = issued;
  if (!first) return null;
  if (!second)
    return (
      <>
        <p>
          Send this to <bdi>{first.name}</bdi> and to nobody else. It lets one person join within 7
          days.
        </p>
        <CopyBox label="Invitation" text={first.invitation} />
      </>
    );
  return (
    <>
      <p>Send each to its person and to nobody else. It lets one person join within 7 days.</p>
      <ul className="entries" aria-label="Invitations">
        {issued.map(({ name, invitation }) => (
          <li key={invitation} className="entry">
            <bdi>{name}</bdi>
            <CopyButton className="quiet" label="Copy" text={invitation} />
          </li>
        ))}
      </ul>
      <div className="actions">
        <CopyButton
          label="Copy all, with their names"
          text={issued.map(({ name, invitation }) => `${name}\n${invitation}\n`).join('\n')}
          autoFocus
        />
      </div>
    </>
  );
}
