import { Archive, KeyboardIcon, Laptop, Server, UserPen } from 'lucide-react';
import type { Preferences } from '../../app/api/model/model.ts';
import { Choices, Toggle } from '../controls/Choices.tsx';
import { Dialog } from '../controls/Dialog.tsx';
import { Problem } from '../controls/Notice.tsx';
import { NotificationOffer } from '../controls/NotificationOffer.tsx';
import { api } from '../state/api.ts';
import type { DialogName } from '../state/dialog-name.ts';
import { useAction } from '../state/use-action.ts';
import { ContactsFile } from './ContactsFile.tsx';
import { THEMES } from './theme.ts';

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
  const { problem, run } = useAction();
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
        <ContactsFile onShowCard={() => onOpen('card')} />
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
    </Dialog>
  );
}
