import { TriangleAlert } from 'lucide-react';
import { api } from '../state/api.ts';
import { useLive } from '../state/use-live.ts';

/** It is apart from the rest of the Team screen, because looking a name up can take a while. */
export const ADDRESS_CHECK = { load: () => api.call('hosting.checkAddress') };

export const NOT_REACHED =
  'Colleagues cannot reach the team there, unless a router passes it on to this one.';

export function AddressWarning() {
  const [check] = useLive(ADDRESS_CHECK);
  if (check.state !== 'ready' || check.value.isThisComputer) return null;
  return (
    <div className="warning" role="alert">
      <TriangleAlert />
      <p>
        <strong>{check.value.address} is not an address of this computer.</strong> {NOT_REACHED}
      </p>
    </div>
  );
}
