import { Check, Copy } from 'lucide-react';
import { useId, useState } from 'react';
import { useAction } from '../state/use-action.ts';

/** Text to hand to someone else. */
export function CopyBox({ label, text }: { label: string; text: string }) {
  const id = useId();
  return (
    <div className="form">
      <div className="field">
        <label htmlFor={id}>{label}</label>
        <textarea
          id={id}
          className="code"
          rows={6}
          readOnly
          value={text}
          onFocus={({ target }) => target.select()}
        />
      </div>
      <div className="actions">
        <CopyButton className="primary" label="Copy" text={text} autoFocus />
      </div>
    </div>
  );
}

interface ButtonProps {
  label: string;
  text: string;
  className?: string;
  autoFocus?: boolean;
}

export function CopyButton({ label, text, ...rest }: ButtonProps) {
  const [copied, setCopied] = useState<string>();
  const { problem, run } = useAction();
  return (
    <button
      {...rest}
      type="button"
      onBlur={() => setCopied(undefined)}
      onClick={() => run(() => navigator.clipboard.writeText(text).then(() => setCopied(text)))}
    >
      {copied === text ? <Check /> : <Copy />}
      {problem ? 'The clipboard is not available' : copied === text ? 'Copied' : label}
    </button>
  );
}
