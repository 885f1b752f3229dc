import { TriangleAlert } from 'lucide-react';
import { COPIED_WORDS, NEW_DEVICE_WORDS } from '../../app/api/model/rules.ts';
import { DEVICES } from '../state/devices-source.ts';
import { useLive } from '../state/use-live.ts';

/** Stays above the conversation until the user has looked at their devices. */
export function DeviceWarning({ onOpen }: { onOpen: () => void }) {
  const [live] = useLive(DEVICES);
  if (live.state !== 'ready') return null;
  const { devices, request } = live.value;
  const added = devices.filter(({ isNew }) => isNew);
  if (!request && added.length === 0) return null;
  const [news, advice] = added.every(({ isFormer }) => isFormer)
    ? [COPIED_WORDS, 'If no other copy is in use, revoke the device that it was.']
    : [NEW_DEVICE_WORDS, 'If that was not you, revoke it.'];
  return (
    <div className="warning" role="alert">
      <TriangleAlert />
      <p>
        <strong>{request ? 'This device needs consent to come online.' : news}</strong>{' '}
        {!request && advice}
      </p>
      <button onClick={onOpen}>{request ? 'Show its request' : 'Check'}</button>
    </div>
  );
}
