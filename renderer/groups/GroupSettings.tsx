import type { Contact } from '../../app/api/model/model.ts';
import { Toggle } from '../controls/Choices.tsx';
import { Field } from '../controls/Form.tsx';

export type SettingsOfGroup = Pick<
  NonNullable<Contact['group']>,
  'topic' | 'isOpen' | 'sharesHistory'
>;

interface Props {
  settings: SettingsOfGroup;
  /** Otherwise only the topic can be changed. */
  mayAdminister: boolean;
  onChange: (change: Partial<SettingsOfGroup>) => void;
}

export function GroupSettings({
  settings: { topic, isOpen, sharesHistory },
  mayAdminister,
  onChange,
}: Props) {
  return (
    <>
      <Field
        label="Topic"
        required={false}
        value={topic}
        onChange={(typed) => onChange({ topic: typed })}
      />
      <div className="field spaced">
        <Toggle
          label="Open to the team"
          hint="Any colleague can find it and join. The relay learns its name, topic and members."
          isOn={isOpen}
          disabled={!mayAdminister}
          onChange={(isOn) => onChange({ isOpen: isOn })}
        />
        <Toggle
          label="Newcomers get recent messages"
          isOn={sharesHistory}
          disabled={!mayAdminister}
          onChange={(isOn) => onChange({ sharesHistory: isOn })}
        />
      </div>
    </>
  );
}
