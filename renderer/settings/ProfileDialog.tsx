import { TriangleAlert } from 'lucide-react';
import { useRef, useState } from 'react';
import type { Profile } from '../../app/api/model/model.ts';
import { NAME_IS_TAKEN } from '../../app/api/model/rules.ts';
import { Dialog } from '../controls/Dialog.tsx';
import { Field, Form } from '../controls/Form.tsx';
import { Problem } from '../controls/Notice.tsx';
import { Avatar } from '../people/Avatar.tsx';
import { api } from '../state/api.ts';
import { useAction } from '../state/use-action.ts';
import { smallPictureOf } from './small-picture.ts';

export function ProfileDialog({ profile, onClose }: { profile: Profile; onClose: () => void }) {
  const [name, setName] = useState<string>();
  /** In Base64. Null takes the present one away. */
  const [picture, setPicture] = useState<string | null>();
  const [isTaken, setIsTaken] = useState(false);
  const picker = useRef<HTMLInputElement>(null);
  const { problem, run } = useAction();

  async function save(): Promise<void> {
    if (picture !== undefined) await api.call('profile.setPicture', { base64: picture });
    const hasNamesake =
      name !== undefined &&
      (await api.call('profile.rename', { name, unlessTaken: !isTaken })).isTaken &&
      !isTaken;
    setIsTaken(hasNamesake);
    setPicture(undefined);
    if (!hasNamesake) onClose();
  }

  return (
    <Dialog title="Your name and picture" onClose={onClose}>
      <Form submitLabel={isTaken ? 'Take it anyway' : 'Save'} onSubmit={save}>
        <div className="portrait">
          {picture ? (
            <span className="avatar">
              <img src={`data:image/jpeg;base64,${picture}`} alt="Your new picture" />
            </span>
          ) : (
            <Avatar person={picture === null ? { ...profile, picture } : profile} />
          )}
          <button type="button" onClick={() => picker.current?.click()}>
            Choose a picture…
          </button>
          {(picture === undefined ? profile.picture : picture) && (
            <button type="button" className="quiet" onClick={() => setPicture(null)}>
              Remove
            </button>
          )}
        </div>
        <input
          ref={picker}
          type="file"
          accept="image/jpeg,image/png,image/gif,image/webp"
          hidden
          onChange={({ target }) => {
            const file = target.files?.[0];
            if (file)
              run(() =>
                smallPictureOf(file)
                  .then(setPicture)
                  .finally(() => (target.value = '')),
              );
          }}
        />
        <Problem>{problem}</Problem>
        <Field
          label="Your name"
          hint="Your contacts see it, unless they have given you a name of their own."
          value={name ?? profile.name}
          onChange={(typed) => {
            setName(typed);
            setIsTaken(false);
          }}
          autoFocus
        />
        {isTaken && (
          <p className="warning" role="status">
            <TriangleAlert /> {NAME_IS_TAKEN}
          </p>
        )}
      </Form>
    </Dialog>
  );
}
