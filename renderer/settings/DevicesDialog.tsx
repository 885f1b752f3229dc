import { Archive, Laptop, Link } from 'lucide-react';
import { useState } from 'react';
import type { Device } from '../../app/api/model/model.ts';
import { LINK_CODE_MINUTES } from '../../app/api/model/rules.ts';
import { CopyBox } from '../controls/CopyBox.tsx';
import { ApproveDialog, markOf } from '../controls/DeviceControls.tsx';
import { Dialog } from '../controls/Dialog.tsx';
import { Problem } from '../controls/Notice.tsx';
import { api } from '../state/api.ts';
import { DEVICES } from '../state/devices-source.ts';
import { useAction } from '../state/use-action.ts';
import { useLive } from '../state/use-live.ts';
import { RevokeDialog } from './RevokeDialog.tsx';

function remarkOn({
  isThisOne,
  isBeingRevoked,
  isNew,
  isFormer,
  kind,
}: Device): string | undefined {
  if (isThisOne) return 'This one';
  if (isBeingRevoked) return 'Revoked once you are connected';
  if (isFormer) return 'What this profile was before';
  if (isNew) return 'New';
  return kind === 'old device' ? 'Furrow 0.1' : undefined;
}

export function DevicesDialog({ onClose }: { onClose: () => void }) {
  const [live] = useLive(DEVICES);
  const { devices = [], request = null } = live.state === 'ready' ? live.value : {};
  const [offer, setOffer] = useState<{ code: string; count: number }>();
  const [doomed, setDoomed] = useState<Device>();
  const [isApproving, setIsApproving] = useState(false);
  const { problem, run } = useAction();

  async function link(): Promise<void> {
    if ((await api.call('status.get')).connection.state !== 'online')
      throw new Error('Linking needs the relay. Try again once you are connected.');
    // The list on the screen may not have loaded yet.
    const { length: count } = await api.call('devices.all');
    setOffer({ ...(await api.call('devices.link')), count });
  }
  const close = () => run(() => api.call('devices.seen').finally(onClose));

  if (offer && devices.length > offer.count) setOffer(undefined);
  if (doomed)
    return <RevokeDialog device={doomed} all={devices} onClose={() => setDoomed(undefined)} />;
  if (isApproving) {
    return (
      <ApproveDialog
        onApprove={(pasted) => api.call('devices.approve', { request: pasted })}
        onClose={() => setIsApproving(false)}
      >
        Paste the request that a restored device of yours shows. That device becomes you, so approve
        only one that is in your hands.
      </ApproveDialog>
    );
  }
  if (request) {
    return (
      <Dialog key="request" title="This device needs consent" onClose={onClose}>
        <p>
          This backup, or a device of yours, has been revoked since it was made. On another device
          of yours, open Settings, Devices, Approve a device, and paste this request. Or give it to
          whoever runs the team.
        </p>
        <CopyBox label="Device request" text={request} />
      </Dialog>
    );
  }
  if (offer) {
    return (
      <Dialog key="link" title="Link a device" onClose={() => setOffer(undefined)}>
        <p>
          On the new computer, choose “I already use Furrow” and paste this code within{' '}
          {LINK_CODE_MINUTES} minutes. Keep Furrow open here. Whoever uses it becomes you, so give
          it to nobody.
        </p>
        <CopyBox label="Link code" text={offer.code} />
      </Dialog>
    );
  }
  return (
    <Dialog title="Your devices" onClose={close}>
      <p>
        Each gets all your messages, also those that you send from another. A backup can add one.
      </p>
      <ul className="entries" tabIndex={0} aria-label="Devices">
        {devices.map((device) => (
          <li key={device.url} className="entry">
            <span className="port">
              {device.kind === 'backup' ? <Archive /> : <Laptop />} <bdi>{device.name}</bdi>{' '}
              <span className="code">{markOf(device)}</span>
            </span>
            {remarkOn(device) && <small>{remarkOn(device)}</small>}
            {!device.isThisOne && !device.isBeingRevoked && (
              <button className="quiet" onClick={() => setDoomed(device)}>
                Revoke
              </button>
            )}
          </li>
        ))}
      </ul>
      <Problem>{live.state === 'failed' ? live.problem : problem}</Problem>
      <div className="actions">
        <button onClick={() => setIsApproving(true)}>Approve a device</button>
        <button className="primary" onClick={() => run(link)}>
          <Link /> Link a device
        </button>
      </div>
    </Dialog>
  );
}
