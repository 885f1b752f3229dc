import {
  Archive,
  Download,
  IdCard,
  KeyboardIcon,
  Laptop,
  Server,
  Upload,
  UserPen,
} from 'lucide-react';
import { useRef, useState } from 'react';
import type { Output } from '../../app/api/commands/contract.ts';
import type { Preferences } from '../../app/api/model/model.ts';
import { checkImportSize, decodeText } from '../../app/api/text/text-file.ts';
import { Choices, Toggle } from '../controls/Choices.tsx';
import { Dialog } from '../controls/Dialog.tsx';
import { Problem } from '../controls/Notice.tsx';
import { NotificationOffer } from '../controls/NotificationOffer.tsx';
import { api } from '../state/api.ts';
import type { DialogName } from '../state/dialog-name.ts';
import { useAction } from '../state/use-action.ts';
import { THEMES } from './theme.ts';

const MAX_SHOWN_PROBLEMS = 200;

/** Put in by the build. */
declare const FURROW_VERSION: string;

const NOTIFICATION_SWITCHES = [
  ['playsSound', 'Play a sound', undefined],
  ['hidesNotificationText', 'Hide who wrote, and what', undefined],
] as const;

const PRIVACY_SWITCHES = [
  ['sendsReadReceipts', 'Send read receipts', 'Contacts see when you have read their messages.'],
  ['sendsTyping', 'Show when I am typing', 'It is passed on at once, and never stored.'],
  [
    'isListed',
    'List me in the team directory',
    'New colleagues get your card. Those who have it keep it.',
  ],
  [
    'allowsDirectLinks',
    'Connect directly to contacts',
    'Faster, and works without the relay. Contacts then see your addresses.',
  ],
] as const;

interface Props {
  isTrial: boolean;
  preferences: Preferences;
  onOpen: (dialog: DialogName) => void;
  onClose: () => void;
}

export function SettingsDialog({ isTrial, preferences, onOpen, onClose }: Props) {
  const { problem, isBusy, run } = useAction();
  const [outcome, setOutcome] = useState<Output<'contacts.import'>>();
  const picker = useRef<HTMLInputElement>(null);

  async function importFile(file: File): Promise<void> {
    setOutcome(undefined);
    checkImportSize(file.size);
    setOutcome(
      await api.call('contacts.import', {
        vcard: decodeText(new Uint8Array(await file.arrayBuffer())),
      }),
    );
  }

  const toggleOf = ([name, label, hint]: (
    typeof NOTIFICATION_SWITCHES | typeof PRIVACY_SWITCHES
  )[number]) => (
    <Toggle
      key={name}
      label={label}
      hint={hint}
      isOn={preferences[name]}
      onChange={(isOn) => run(() => api.call('preferences.set', { [name]: isOn }))}
    />
  );

  return (
    <Dialog title="Settings" onClose={onClose}>
      <div className="form scrolling">
        <Choices
          legend="Theme"
          options={THEMES}
          value={preferences.theme}
          onChange={(theme) => run(() => api.call('preferences.set', { theme }))}
        />
        <fieldset className="field spaced">
          <legend>Notifications</legend>
          <NotificationOffer saysIfBlocked />
          {NOTIFICATION_SWITCHES.map(toggleOf)}
        </fieldset>
        <fieldset className="field spaced">
          <legend>Privacy</legend>
          {PRIVACY_SWITCHES.map(toggleOf)}
        </fieldset>
        <fieldset className="field spaced">
          <legend>Contacts</legend>
          <div className="columns">
            <button onClick={() => onOpen('card')}>
              <IdCard /> My card
            </button>
            <button onClick={() => run(exportContacts)}>
              <Download /> Export
            </button>
            <button aria-busy={isBusy} onClick={() => picker.current?.click()}>
              <Upload /> Import…
            </button>
          </div>
          <small>Contacts are exported and imported as a vCard file, without your messages.</small>
          <input
            ref={picker}
            type="file"
            accept=".vcf,.vcard,text/vcard"
            hidden
            onChange={({ target }) => {
              const file = target.files?.[0];
              if (file) run(() => importFile(file).finally(() => (target.value = '')));
            }}
          />
        </fieldset>
        {!isTrial && (
          <fieldset className="field spaced">
            <legend>Your identity</legend>
            <button onClick={() => onOpen('profile')}>
              <UserPen /> Name and picture…
            </button>
            <div className="columns">
              <button onClick={() => onOpen('devices')}>
                <Laptop /> Devices…
              </button>
              <button onClick={() => onOpen('backup')}>
                <Archive /> Back up…
              </button>
              <button onClick={() => onOpen('rejoin')}>
                <Server /> Rejoin…
              </button>
            </div>
          </fieldset>
        )}
        <div className="entry">
          <small>Furrow {FURROW_VERSION}</small>
          <button className="quiet" onClick={() => onOpen('shortcuts')}>
            <KeyboardIcon /> Shortcuts
          </button>
        </div>
      </div>
      <Problem>{problem}</Problem>
      {outcome && <ImportOutcome {...outcome} />}
    </Dialog>
  );
}

async function exportContacts(): Promise<void> {
  const { vcard } = await api.call('contacts.export');
  if (vcard === '') throw new Error('You have no contacts to export yet.');
  const href = URL.createObjectURL(new Blob([vcard], { type: 'text/vcard' }));
  Object.assign(document.createElement('a'), { href, download: 'Furrow contacts.vcf' }).click();
  URL.revokeObjectURL(href);
}

function ImportOutcome({ imported, problems }: Output<'contacts.import'>) {
  return (
    <>
      <strong role="status">
        Imported {imported} {imported === 1 ? 'contact' : 'contacts'}.
        {problems.length > 0 && ` Not imported: ${problems.length}.`}
      </strong>
      {problems.length > 0 && (
        <ul className="entries" tabIndex={0} aria-label="Not imported">
          {problems.slice(0, MAX_SHOWN_PROBLEMS).map(({ name, problem }, index) => (
            <li key={index}>
              <bdi>{name}</bdi> <small>{problem}</small>
            </li>
          ))}
        </ul>
      )}
    </>
  );
}
