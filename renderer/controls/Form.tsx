import { LoaderCircle } from 'lucide-react';
import { useId } from 'react';
import type { InputHTMLAttributes, KeyboardEvent, ReactNode } from 'react';
import { useAction } from '../state/use-action.ts';
import { Problem } from './Notice.tsx';

interface FormProps {
  submitLabel: string;
  isDestructive?: boolean;
  onSubmit: () => Promise<unknown>;
  /** Buttons that stand before the submit button. */
  otherActions?: ReactNode;
  children: ReactNode;
}

export function Form({ submitLabel, isDestructive, onSubmit, otherActions, children }: FormProps) {
  const { isBusy, problem, run, forgetProblem } = useAction();
  return (
    <form
      className="form"
      onChange={forgetProblem}
      onSubmit={(event) => {
        event.preventDefault();
        if (!isBusy) run(onSubmit);
      }}
    >
      {children}
      <Problem>{problem}</Problem>
      <div className="actions">
        {otherActions}
        <button className={isDestructive ? 'destructive' : 'primary'} aria-disabled={isBusy}>
          {isBusy && <LoaderCircle className="spinning" />}
          {submitLabel}
        </button>
      </div>
    </form>
  );
}

type Passed =
  | 'placeholder'
  | 'autoFocus'
  | 'required'
  | 'disabled'
  | 'type'
  | 'inputMode'
  | 'onPaste'
  | 'onKeyDown'
  | 'onBlur';

interface FieldProps extends Pick<InputHTMLAttributes<HTMLElement>, Passed> {
  label: string;
  value: string;
  onChange: (value: string) => void;
  hint?: string;
  /** A box for an invitation or a card, which may come wrapped over several lines. */
  isPasted?: boolean;
  isMultiline?: boolean;
}

export function Field({ label, hint, onChange, isPasted, isMultiline, ...rest }: FieldProps) {
  const id = useId();
  const shared = {
    required: true,
    ...rest,
    id,
    spellCheck: false,
    autoComplete: 'off',
    'aria-describedby': hint && `${id}-hint`,
    onChange: ({ target }: { target: { value: string } }) => onChange(target.value),
  };
  return (
    <div className="field">
      <label htmlFor={id}>{label}</label>
      {isPasted ? (
        <textarea {...shared} className="code" rows={5} onKeyDown={submitOnEnter} />
      ) : isMultiline ? (
        <textarea {...shared} dir="auto" rows={3} />
      ) : (
        <input {...shared} dir="auto" />
      )}
      {hint && <small id={`${id}-hint`}>{hint}</small>}
    </div>
  );
}

/** Whether a key belongs to an input method, as the Enter does that confirms its text. Safari marks it with 229. */
export const isComposing = (event: KeyboardEvent): boolean =>
  event.nativeEvent.isComposing || Reflect.get(event, 'keyCode') === 229;

export function submitOnEnter(event: KeyboardEvent<HTMLTextAreaElement>): void {
  if (event.key !== 'Enter' || event.shiftKey || isComposing(event)) return;
  event.preventDefault();
  event.currentTarget.form?.requestSubmit();
}
