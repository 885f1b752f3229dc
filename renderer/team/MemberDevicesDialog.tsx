import { Laptop } from 'lucide-react';
import { useState } from 'react';
import type { Hosting } from '../../app/api/model/model.ts';
import { ConfirmDialog } from '../controls/ConfirmDialog.tsx';
import { ApproveDialog, EraseToggle, markOf } from '../controls/DeviceControls.tsx';
import { Dialog } from '../controls/Dialog.tsx';
import { api } from '../state/api.ts';
import { briefTime } from '../text/time.ts';

type Member = Hosting['members'][number];

interface Props {
  member: Member;
  onChange: (hosting: Hosting) => void;
  onClose: () => void;
}

export function MemberDevicesDialog({ member: { name, devices }, onChange, onClose }: Props) {
  const [doomed, setDoomed] = useState<Member['devices'][number]>();
  const [erase, setErase] = useState(false);
  const [isApproving, setIsApproving] = useState(false);

  if (doomed) {
    return (
      <ConfirmDialog
        title="Revoke this device?"
        verb="Revoke"
        options={<EraseToggle isOn={erase} onChange={setErase} />}
        onConfirm={() =>
          api.call('hosting.revokeDevice', { url: doomed.url, erase }).then(onChange)
        }
        onClose={() => setDoomed(undefined)}
      >
        The device {markOf(doomed)} gets no more messages, and cannot write as <bdi>{name}</bdi>.
        Restoring one of their backups then needs consent. This cannot be undone.
      </ConfirmDialog>
    );
  }
  if (isApproving) {
    return (
      <ApproveDialog
        onApprove={(request) => api.call('hosting.approveDevice', { request })}
        onClose={() => setIsApproving(false)}
      >
        Paste the request that their restored device shows. A thief can make one too, so be sure
        that it comes from <bdi>{name}</bdi>.
      </ApproveDialog>
    );
  }
  return (
    <Dialog title="A member’s devices" onClose={onClose}>
      <p>
        <bdi>{name}</bdi>{' '}
        {devices.length > 0
          ? 'sees the same marks under Settings, Devices.'
          : 'has no device left. They can restore a backup, and give you its request.'}
      </p>
      <ul className="entries" tabIndex={0} aria-label="Devices">
        {devices.map((device) => (
          <li key={device.url} className="entry">
            <span className="port">
              <Laptop /> <span className="code">{markOf(device)}</span>
            </span>
            <small>{device.lastSeen ? `Seen ${briefTime(device.lastSeen)}` : 'Not seen'}</small>
            <button
              className="quiet"
              aria-label={`Revoke ${markOf(device)}`}
              onClick={() => setDoomed(device)}
            >
              Revoke
            </button>
          </li>
        ))}
      </ul>
      <div className="actions">
        <button onClick={() => setIsApproving(true)}>Approve a device</button>
      </div>
    </Dialog>
  );
}
