import { useState } from 'react';
import type { ReactNode } from 'react';
import { Toggle } from '../controls/Choices.tsx';
import { Field, Form } from '../controls/Form.tsx';
import { api } from '../state/api.ts';

interface Props {
  back: ReactNode;
  invitation: { value: string; onChange: (value: string) => void };
  onTry: () => void;
}

export function JoinForm({ back, invitation, onTry }: Props) {
  const [isListed, setIsListed] = useState(true);
  function join(): Promise<unknown> {
    onTry();
    return api.call('profile.join', { invitation: invitation.value, isListed });
  }
  return (
    <>
      <h1>Join a team</h1>
      <Form submitLabel="Join" otherActions={back} onSubmit={join}>
        <Field
          label="Invitation"
          hint="Whoever runs the team makes one for you. You can paste the whole mail that it came in."
          placeholder="furrow:join/…"
          {...invitation}
          isPasted
          autoFocus
        />
        <Toggle
          label="List me in the team directory"
          hint="Colleagues then find you without exchanging cards."
          isOn={isListed}
          onChange={setIsListed}
        />
      </Form>
    </>
  );
}
