import { useState } from 'react';
import type { ReactNode } from 'react';
import { Field, Form } from '../controls/Form.tsx';
import { api } from '../state/api.ts';
import { useLive } from '../state/use-live.ts';

const ADDRESSES = { load: () => api.call('hosting.addresses') };

export function HostForm({ back }: { back: ReactNode }) {
  const [suggested] = useLive(ADDRESSES);
  const [name, setName] = useState('');
  const [typed, setTyped] = useState<string>();
  const address = typed ?? (suggested.state === 'ready' ? suggested.value[0] : undefined) ?? '';
  return (
    <>
      <h1>Host a team on this computer</h1>
      <p>Your team can exchange messages only while Furrow is running here.</p>
      <Form
        submitLabel="Start hosting"
        otherActions={back}
        onSubmit={() => api.call('hosting.start', { name, address })}
      >
        <Field label="Your name" value={name} onChange={setName} autoFocus />
        <Field
          label="This computer’s address"
          hint="The name or IP address by which your colleagues reach it. It goes into every invitation. You can change it later."
          value={address}
          onChange={setTyped}
        />
      </Form>
    </>
  );
}
