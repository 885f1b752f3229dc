import { useState } from 'react';
import type { Output } from '../../app/api/commands/contract.ts';
import type { NetworkDraft } from '../../app/api/model/network.ts';
import { Dialog } from '../controls/Dialog.tsx';
import { Form } from '../controls/Form.tsx';
import { Loading, Problem } from '../controls/Notice.tsx';
import { api } from '../state/api.ts';
import { useLive } from '../state/use-live.ts';
import { ConnectionTest } from './ConnectionTest.tsx';
import { ProxyFields } from './ProxyFields.tsx';

const SETTINGS = { load: () => api.call('network.get') };

interface Props {
  /** Before joining, a test needs an invitation to know which relay to try. */
  invitation?: { value: string; onChange: (value: string) => void };
  proxyWantingPassword?: string;
  onSaved: () => void;
  onClose: () => void;
}

export function NetworkDialog(props: Props) {
  const [saved] = useLive(SETTINGS);
  return (
    <Dialog title="Connection settings" onClose={props.onClose} size="wide">
      {saved.state === 'loading' && <Loading what="Loading" />}
      {saved.state === 'failed' && <Problem>{saved.problem}</Problem>}
      {saved.state === 'ready' && <SettingsForm {...props} saved={saved.value} />}
    </Dialog>
  );
}

function SettingsForm({
  saved,
  invitation,
  proxyWantingPassword,
  onSaved,
  onClose,
}: Props & { saved: Output<'network.get'> }) {
  const [draft, setDraft] = useState<NetworkDraft>(saved);
  // A result is shown only while the settings are those that it tested.
  const [tests, setTests] = useState<{ count: number; draft: NetworkDraft }>();
  const test = (
    <button type="button" onClick={() => setTests({ count: (tests?.count ?? 0) + 1, draft })}>
      Test connection
    </button>
  );
  return (
    <Form
      submitLabel="Save"
      otherActions={test}
      onSubmit={() => api.call('network.set', draft).then(onSaved).then(onClose)}
    >
      <div className="form scrolling">
        <Problem>
          {proxyWantingPassword &&
            (saved.user
              ? `The proxy ${proxyWantingPassword} refused your user name or password. Furrow will not try them again until you save.`
              : `The proxy ${proxyWantingPassword} wants a user name and a password.`)}
        </Problem>
        <ProxyFields
          draft={draft}
          hasPassword={saved.hasPassword}
          isAskingForPassword={proxyWantingPassword !== undefined}
          onChange={(change) => setDraft((old) => ({ ...old, ...change }))}
        />
        {tests?.draft === draft && (
          <ConnectionTest key={tests.count} draft={draft} invitation={invitation} />
        )}
      </div>
    </Form>
  );
}
