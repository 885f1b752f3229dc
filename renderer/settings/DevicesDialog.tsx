import { Laptop, Link } from 'lucide-react';
import { useState } from 'react';
import type { Device } from '../../app/api/model/model.ts';
import { LINK_CODE_MINUTES } from '../../app/api/model/rules.ts';
import { ConfirmDialog } from '../controls/ConfirmDialog.tsx';
import { CopyBox } from '../controls/CopyBox.tsx';
import { Dialog } from '../controls/Dialog.tsx';
import { Problem } from '../controls/Notice.tsx';
import { api } from '../state/api.ts';
import { useAction } from '../state/use-action.ts';
import { useLive } from '../state/use-live.ts';
import type { Source } from '../state/use-live.ts';

const DEVICES: Source<Device[]> = {
  load: () => api.call('devices.list'),
  isOutdatedBy: ({ type }) => type === 'devices',
};

const markOf = ({ url }: Device): string => url.slice(-6);

export function DevicesDialog({ onClose }: { onClose: () => void }) {
  const [live] = useLive(DEVICES);
  const devices = live.state === 'ready' ? live.value : [];
  const [offer, setOffer] = useState<{ code: string; count: number }>();
  const [doomed, setDoomed] = useState<Device>();
  const { problem, run } = useAction();

  async function link(): Promise<void> {
    if ((await api.call('status.get')).connection.state !== 'online')
      throw new Error('Linking needs the relay. Try again once you are connected.');
    // The list on the screen may not have loaded yet.
    const { length: count } = await api.call('devices.list');
    setOffer({ ...(await api.call('devices.link')), count });
  }
  if (offer && devices.length > offer.count) setOffer(undefined);

  if (doomed) {
    return (
      <ConfirmDialog
        title="Revoke this device?"
        verb="Revoke"
        onConfirm={() => api.call('devices.revoke', { url: doomed.url })}
        onClose={() => setDoomed(undefined)}
      >
        <bdi>{doomed.name}</bdi> ({markOf(doomed)}) gets no more of your messages, and keeps its
        history. If a thief may have copied its keys, join the team afresh as well.
      </ConfirmDialog>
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
    <Dialog title="Your devices" onClose={onClose}>
      <p>Each gets all your new messages, also those that you send from another.</p>
      <ul className="entries" tabIndex={0} aria-label="Devices">
        {devices.map((device) => (
          <li key={device.url} className="entry">
            <span className="port">
              <Laptop /> <bdi>{device.name}</bdi> <span className="code">{markOf(device)}</span>
            </span>
            {device.isThisOne || device.isBeingRevoked ? (
              <small>{device.isThisOne ? 'This one' : 'Revoked once you are connected'}</small>
            ) : (
              <button className="quiet" onClick={() => setDoomed(device)}>
                Revoke
              </button>
            )}
          </li>
        ))}
      </ul>
      <Problem>{live.state === 'failed' ? live.problem : problem}</Problem>
      <div className="actions">
        <button className="primary" onClick={() => run(link)}>
          <Link /> Link a device
        </button>
      </div>
    </Dialog>
  );
}
