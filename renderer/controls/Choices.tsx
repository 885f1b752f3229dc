import { useId } from 'react';

interface Props<Value extends string> {
  options: Record<Value, string>;
  value: Value;
  onChange: (value: Value) => void;
}

const entriesOf = <Value extends string>(options: Record<Value, string>) =>
  Object.entries(options) as [Value, string][];

/** A row of radio buttons. */
export function Choices<Value extends string>({
  legend,
  hint,
  options,
  value,
  onChange,
  inColumns,
}: Props<Value> & { legend: string; hint?: string; inColumns?: boolean }) {
  const name = useId();
  return (
    <fieldset className="field">
      <legend>{legend}</legend>
      <div className={inColumns ? 'choices grid' : 'choices'}>
        {entriesOf(options).map(([each, label]) => (
          <label key={each}>
            <input
              type="radio"
              name={name}
              checked={each === value}
              onChange={() => onChange(each)}
            />
            {label}
          </label>
        ))}
      </div>
      {hint && <small>{hint}</small>}
    </fieldset>
  );
}

export function Select<Value extends string>({
  label,
  options,
  value,
  onChange,
}: Props<Value> & { label: string }) {
  const id = useId();
  return (
    <div className="field">
      <label htmlFor={id}>{label}</label>
      <select id={id} value={value} onChange={({ target }) => onChange(target.value as Value)}>
        {entriesOf(options).map(([each, title]) => (
          <option key={each} value={each}>
            {title}
          </option>
        ))}
      </select>
    </div>
  );
}

interface ToggleProps {
  label: string;
  hint?: string;
  isOn: boolean;
  disabled?: boolean;
  onChange: (isOn: boolean) => void;
}

export function Toggle({ label, hint, isOn, disabled, onChange }: ToggleProps) {
  const id = useId();
  return (
    <div className="toggle">
      <input
        id={id}
        type="checkbox"
        aria-describedby={hint && `${id}-hint`}
        checked={isOn}
        disabled={disabled}
        onChange={({ target }) => onChange(target.checked)}
      />
      <label htmlFor={id}>{label}</label>
      {hint && <small id={`${id}-hint`}>{hint}</small>}
    </div>
  );
}
