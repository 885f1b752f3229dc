import { useState } from 'react';
import type { ReactNode } from 'react';
import { api } from '../api.ts';
import { Field, Form } from '../controls/Form.tsx';

export function JoinForm({ back }: { back: ReactNode }) {
  const [invitation, setInvitation] = useState('');
  return (
    <>
      <h1>Join a team</h1>
      <Form
        submitLabel="Join"
        otherActions={back}
        onSubmit={() => api.call('profile.join', { invitation })}
      >
        <Field
          label="Invitation"
          hint="Whoever runs the team makes one for you. You can paste the whole mail that it came in."
          placeholder="furrow:join/…"
          value={invitation}
          onChange={setInvitation}
          isPasted
          autoFocus
        />
      </Form>
    </>
  );
}
