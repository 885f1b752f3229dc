import { Download, IdCard, Upload } from 'lucide-react';
import { useMemo, useRef, useState } from 'react';
import type { Output } from '../../app/api/commands/contract.ts';
import {
  checkImportSize,
  decodeText,
  EncodingError,
  wordsInBrief,
} from '../../app/api/text/text-file.ts';
import type { Decode } from '../../app/api/text/text-file.ts';
import { accentedWordsIn } from '../../app/api/text/western-text.ts';
import { Select } from '../controls/Choices.tsx';
import { Problem } from '../controls/Notice.tsx';
import { api } from '../state/api.ts';
import { useAction } from '../state/use-action.ts';

const MAX_SHOWN_PROBLEMS = 200;

const ENCODINGS = {
  'windows-1252': 'Western European',
  'windows-1250': 'Central European',
  'windows-1251': 'Cyrillic',
  'windows-1253': 'Greek',
  'windows-1254': 'Turkish',
  'windows-1255': 'Hebrew',
  'windows-1256': 'Arabic',
  'windows-1257': 'Baltic',
  'windows-874': 'Thai',
  gbk: 'Chinese, simplified',
  big5: 'Chinese, traditional',
  shift_jis: 'Japanese',
  'euc-kr': 'Korean',
};

const decode: Decode = (bytes, encoding) => new TextDecoder(encoding).decode(bytes);

/** Undefined if the encoding is a guess. */
function certainTextOf(bytes: Uint8Array): string | undefined {
  try {
    const { text, guessedWords } = decodeText(bytes, decode);
    return guessedWords ? undefined : text;
  } catch (error) {
    if (error instanceof EncodingError) return undefined;
    throw error;
  }
}

/** Exports and imports contacts. */
export function ContactsFile({ onShowCard }: { onShowCard: () => void }) {
  const { problem, isBusy, run } = useAction();
  const [outcome, setOutcome] = useState<Output<'contacts.import'>>();
  const [doubtful, setDoubtful] = useState<Uint8Array>();
  const [encoding, setEncoding] = useState<keyof typeof ENCODINGS>('windows-1252');
  const picker = useRef<HTMLInputElement>(null);

  async function importText(vcard: string): Promise<void> {
    setDoubtful(undefined);
    setOutcome(await api.call('contacts.import', { vcard }));
  }
  async function importFile(file: File): Promise<void> {
    setOutcome(undefined);
    checkImportSize(file.size);
    const bytes = new Uint8Array(await file.arrayBuffer());
    const text = certainTextOf(bytes);
    if (text === undefined) setDoubtful(bytes);
    else await importText(text);
  }
  const guess = useMemo(() => doubtful && decode(doubtful, encoding), [doubtful, encoding]);

  return (
    <fieldset className="field spaced">
      <legend>Contacts</legend>
      <div className="columns">
        <button onClick={onShowCard}>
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
      {guess !== undefined && (
        <>
          <p role="status">
            This file does not say how its letters are coded. Are these right?{' '}
            <strong>
              <bdi>{wordsInBrief(accentedWordsIn(guess))}</bdi>
            </strong>
          </p>
          <Select label="Encoding" options={ENCODINGS} value={encoding} onChange={setEncoding} />
          <button className="primary" onClick={() => run(() => importText(guess))}>
            Import with these letters
          </button>
        </>
      )}
      <Problem>{problem}</Problem>
      {outcome && <ImportOutcome {...outcome} />}
    </fieldset>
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
