import { Dialog } from '../controls/Dialog.tsx';
import { Loading, Problem } from '../controls/Notice.tsx';
import { api } from '../state/api.ts';
import { useLive } from '../state/use-live.ts';
import { AddressForm } from './AddressForm.tsx';
import { HOSTING } from './hosting-source.ts';

export function AddressDialog({ onDone, onClose }: Record<'onDone' | 'onClose', () => void>) {
  const [hosting] = useLive(HOSTING);
  return (
    <Dialog title="Change the team’s address" onClose={onClose}>
      <p>
        Colleagues follow by themselves if they connect while the old address still works. Send any
        others a new invitation, to use under Settings, Rejoin.
      </p>
      {hosting.state === 'loading' && <Loading what="Loading" />}
      {hosting.state === 'failed' && <Problem>{hosting.problem}</Problem>}
      {hosting.state === 'ready' && (
        <AddressForm
          hostLabel="This computer’s address"
          initial={{
            host: hosting.value.address,
            ports: hosting.value.ports.map(({ port }) => port),
            webUrl: hosting.value.webUrl,
          }}
          submitLabel="Change address"
          onSubmit={(address) => api.call('hosting.readdress', address).then(onDone)}
        />
      )}
    </Dialog>
  );
}
