import { useMemo, useState } from 'react';
import type { Contact } from '../../app/api/model/model.ts';
import { Toggle } from '../controls/Choices.tsx';
import { ConfirmDialog } from '../controls/ConfirmDialog.tsx';
import { Dialog } from '../controls/Dialog.tsx';
import { Field, Form } from '../controls/Form.tsx';
import { Problem } from '../controls/Notice.tsx';
import { api } from '../state/api.ts';
import { useAction } from '../state/use-action.ts';
import { useLive } from '../state/use-live.ts';

export function ContactDialog({ contact, onClose }: { contact: Contact; onClose: () => void }) {
  const { identityUrl, standing, trust } = contact;
  const [live] = useLive(
    useMemo(() => ({ load: () => api.call('contacts.details', { identityUrl }) }), [identityUrl]),
  );
  const details = live.state === 'ready' ? live.value : undefined;
  const [name, setName] = useState<string>();
  const [isVerified, setIsVerified] = useState<boolean>();
  const [isRemoving, setIsRemoving] = useState(false);
  const blocking = useAction();

  /** Only what was edited, since another device may have changed the rest meanwhile. */
  async function save(): Promise<void> {
    if (name !== undefined) await api.call('contacts.rename', { identityUrl, name });
    if (isVerified !== undefined) await api.call('contacts.verify', { identityUrl, isVerified });
    onClose();
  }
  const toggleBlock = () =>
    api
      .call('contacts.decide', {
        identityUrl,
        standing: standing === 'blocked' ? 'contact' : 'blocked',
      })
      .then(onClose);

  if (isRemoving) {
    return (
      <ConfirmDialog
        title="Remove this contact?"
        verb="Remove"
        onConfirm={() => api.call('contacts.remove', { identityUrl })}
        onClose={onClose}
      >
        Your whole conversation with <bdi>{contact.name}</bdi> is deleted from your devices. If they
        write again, it comes as a request.
      </ConfirmDialog>
    );
  }
  const otherActions = (
    <span className="actions apart">
      <button type="button" onClick={() => blocking.run(toggleBlock)}>
        {standing === 'blocked' ? 'Unblock' : 'Block'}
      </button>
      <button type="button" onClick={() => setIsRemoving(true)}>
        Remove…
      </button>
    </span>
  );
  return (
    <Dialog title="Contact details" onClose={onClose}>
      <Form submitLabel="Save" otherActions={otherActions} onSubmit={save}>
        <Field
          label="Name"
          hint="Only you see a name that you give."
          placeholder={details?.ownName}
          required={false}
          value={name ?? contact.name}
          onChange={setName}
          autoFocus
        />
        <div className="field">
          <strong>Safety number</strong>
          <p className="safety-number">{details?.safetyNumber}</p>
          <small>
            Compare it with theirs, in person or on a call. If it is the same, nobody is between
            you.
          </small>
        </div>
        <Toggle
          label="We compared the numbers, and they are the same"
          isOn={isVerified ?? trust === 'verified'}
          onChange={setIsVerified}
        />
        <Problem>{live.state === 'failed' ? live.problem : blocking.problem}</Problem>
      </Form>
    </Dialog>
  );
}
