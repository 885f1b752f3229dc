import { Form } from '../controls/Form.tsx';
import { useRestore } from './use-restore.tsx';

interface Props {
  problem: string;
  /** Given if part of the profile can still be read. */
  onIgnore: (() => void) | undefined;
}

export function DamagedProfile({ problem, onIgnore }: Props) {
  const { fields, submit } = useRestore();
  const ignore = onIgnore && (
    <button type="button" onClick={onIgnore}>
      Not now
    </button>
  );
  return (
    <main className="screen">
      <div className="first-run">
        <h1>{onIgnore ? 'Your profile is damaged' : 'Your profile cannot be opened'}</h1>
        <p className="path">{problem}</p>
        <p>The damaged file is kept, and so are the files that you have received.</p>
        <Form submitLabel="Restore" otherActions={ignore} onSubmit={submit}>
          {fields}
        </Form>
      </div>
    </main>
  );
}
