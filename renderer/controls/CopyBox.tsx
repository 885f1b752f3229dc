import { Check, Copy } from 'lucide-react';
import { useId, useState } from 'react';
import { useAction } from '../use-action.ts';
import { Problem } from './Notice.tsx';

/** Text to hand to someone else. */
export function CopyBox({ label, text }: { label: string; text: string }) {
  const id = useId();
  const [copied, setCopied] = useState<string>();
  const { problem, run } = useAction();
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
      <Problem>
        {problem && 'The clipboard is not available. Select the text and copy it yourself.'}
      </Problem>
      <div className="actions">
        <button
          className="primary"
          autoFocus
          onClick={() => run(() => navigator.clipboard.writeText(text).then(() => setCopied(text)))}
        >
          {copied === text ? <Check /> : <Copy />}
          {copied === text ? 'Copied' : 'Copy'}
        </button>
      </div>
    </div>
  );
}
