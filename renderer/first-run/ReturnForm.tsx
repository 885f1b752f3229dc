import { useState } from 'react';
import type { ReactNode } from 'react';
import { Choices } from '../controls/Choices.tsx';
import { Field, Form } from '../controls/Form.tsx';
import { api } from '../state/api.ts';
import { useRestore } from './use-restore.tsx';

const WAYS = { link: 'Link to my other device', restore: 'Restore a backup' };

/** For someone who has an identity already. */
export function ReturnForm({ back, onTry }: { back: ReactNode; onTry: () => void }) {
  const [way, setWay] = useState<keyof typeof WAYS>('link');
  const [code, setCode] = useState('');
  const restore = useRestore();

  async function submit(): Promise<void> {
    onTry();
    if (way === 'link') await api.call('profile.join', { invitation: code });
    else await restore.submit();
  }
  return (
    <>
      <h1>I already use Furrow</h1>
      <Form submitLabel={way === 'link' ? 'Link' : 'Restore'} otherActions={back} onSubmit={submit}>
        <Choices legend="Bring my identity here" options={WAYS} value={way} onChange={setWay} />
        {way === 'link' ? (
          <Field
            label="Link code"
            hint="On the other device: Settings, Devices, Link a device. Your contacts, groups and history come along."
            placeholder="furrow:link/…"
            value={code}
            onChange={setCode}
            isPasted
          />
        ) : (
          restore.fields
        )}
      </Form>
    </>
  );
}
