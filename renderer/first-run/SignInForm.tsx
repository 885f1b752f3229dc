import { useState } from 'react';
import type { ReactNode } from 'react';
import { Field, Form } from '../controls/Form.tsx';
import { api } from '../state/api.ts';

export function SignInForm({ back, onTry }: { back: ReactNode; onTry: () => void }) {
  const [url, setUrl] = useState('');
  const [user, setUser] = useState('');
  const [password, setPassword] = useState('');
  function signIn(): Promise<unknown> {
    onTry();
    return api.call('profile.signIn', { url, user, password });
  }
  return (
    <>
      <h1>Sign in with a password</h1>
      <Form submitLabel="Sign in" otherActions={back} onSubmit={signIn}>
        <Field
          label="Sign-in address"
          hint="Whoever runs the team gives you all three."
          placeholder="https://relay.example.com:8443"
          value={url}
          onChange={setUrl}
          autoFocus
        />
        <Field label="User name" value={user} onChange={setUser} />
        <Field label="Password" type="password" value={password} onChange={setPassword} />
      </Form>
    </>
  );
}
