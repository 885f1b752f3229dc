import { useState } from 'react';
import type { Device } from '../../app/api/model/model.ts';
import { OLD_DEVICE_WARNING } from '../../app/api/model/rules.ts';
import { Toggle } from '../controls/Choices.tsx';
import { ConfirmDialog } from '../controls/ConfirmDialog.tsx';
import { EraseToggle, markOf } from '../controls/DeviceControls.tsx';
import { Problem } from '../controls/Notice.tsx';
import { api } from '../state/api.ts';

interface Props {
  device: Device;
  all: Device[];
  onClose: () => void;
}

export function RevokeDialog({ device, all, onClose }: Props) {
  const added = all.filter(({ url }) => device.added.includes(url));
  // The device has held the key of each backup that it made.
  const [also, setAlso] = useState(
    added.filter(({ kind }) => kind === 'backup').map(({ url }) => url),
  );
  const [erase, setErase] = useState(false);
  const isBackup = device.kind === 'backup';
  const leavesOld = all.some(({ url, kind }) => kind === 'old device' && url !== device.url);

  const options = (
    <>
      {added.length > 0 && (
        <fieldset className="field">
          <legend>Also revoke what it has added</legend>
          {added.map((each) => (
            <Toggle
              key={each.url}
              label={`${each.name} (${markOf(each)})`}
              isOn={also.includes(each.url)}
              onChange={(isOn) =>
                setAlso(isOn ? [...also, each.url] : also.filter((url) => url !== each.url))
              }
            />
          ))}
        </fieldset>
      )}
      {!isBackup && <EraseToggle isOn={erase} onChange={setErase} />}
      {leavesOld && <Problem>{OLD_DEVICE_WARNING}</Problem>}
    </>
  );
  return (
    <ConfirmDialog
      title={isBackup ? 'Revoke these backups?' : 'Revoke this device?'}
      verb="Revoke"
      options={options}
      onConfirm={() => api.call('devices.revoke', { url: device.url, also, erase })}
      onClose={onClose}
    >
      <bdi>{device.name}</bdi> ({markOf(device)}){' '}
      {isBackup
        ? 'still open with their passphrase, but a device restored from one needs consent to come online.'
        : 'gets no more of your messages, and cannot write as you. This cannot be undone.'}
    </ConfirmDialog>
  );
}
