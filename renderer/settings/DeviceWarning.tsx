import { TriangleAlert } from 'lucide-react';
import { NEW_DEVICE_WORDS } from '../../app/api/model/rules.ts';
import { DEVICES } from '../state/devices-source.ts';
import { useLive } from '../state/use-live.ts';

/** Stays above the conversation until the user has looked at their devices. */
export function DeviceWarning({ onOpen }: { onOpen: () => void }) {
  const [live] = useLive(DEVICES);
  if (live.state !== 'ready') return null;
  const { devices, request } = live.value;
  if (!request && !devices.some(({ isNew }) => isNew)) return null;
  return (
    <div className="warning" role="alert">
      <TriangleAlert />
      <p>
        <strong>{request ? 'This device needs consent to come online.' : NEW_DEVICE_WORDS}</strong>{' '}
        {!request && 'If that was not you, revoke it.'}
      </p>
      <button onClick={onOpen}>{request ? 'Show its request' : 'Check'}</button>
    </div>
  );
}
