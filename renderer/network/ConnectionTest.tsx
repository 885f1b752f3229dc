import { CircleCheck, CircleMinus, CircleX, LoaderCircle } from 'lucide-react';
import { useEffect, useRef, useState } from 'react';
import { messageOf } from '../../app/api/carriers/carrier.ts';
import type { NetworkDraft, NetworkReport, RouteReport } from '../../app/api/model/network.ts';
import { describeReport, routeName, TRANSPORT_TITLES } from '../../app/api/text/network-words.ts';
import { CopyButton } from '../controls/CopyBox.tsx';
import { Field } from '../controls/Form.tsx';
import { Problem } from '../controls/Notice.tsx';
import { api } from '../state/api.ts';

const ICONS = {
  trying: <LoaderCircle className="spinning" />,
  ok: <CircleCheck className="good" />,
  failed: <CircleX className="bad" />,
  'not tried': <CircleMinus />,
};

interface Props {
  draft: NetworkDraft;
  invitation?: { value: string; onChange: (value: string) => void };
}

/** One run of the test, which starts when this appears. */
export function ConnectionTest({ draft, invitation }: Props) {
  const [pasted] = useState(invitation?.value);
  const [report, setReport] = useState<NetworkReport>();
  const [problem, setProblem] = useState<string>();
  const section = useRef<HTMLElement>(null);

  useEffect(() => {
    if (pasted === '') return undefined;
    const id = crypto.randomUUID();
    api
      .call('network.test', { id, draft, invitation: pasted })
      .then(setReport, (error: unknown) => setProblem(messageOf(error)));
    return api.subscribe(
      (event) => event.type === 'test' && event.id === id && setReport(event.report),
    );
  }, [draft, pasted]);

  const hasRows = report !== undefined;
  useEffect(() => {
    section.current?.scrollIntoView({ block: 'start' });
  }, [hasRows, problem]);

  const isDone = report?.routes.every(({ state }) => state !== 'trying');
  const chosen = report?.routes.find(({ state }) => state === 'ok');
  return (
    <section className="test" ref={section} aria-label="Connection test">
      {invitation && (pasted === '' || problem) && (
        <Field
          label="Invitation"
          hint="The test needs it to know your team’s relay. Paste it, and test again."
          {...invitation}
          required={false}
          isPasted
          autoFocus
        />
      )}
      <Problem>{problem}</Problem>
      {report && (
        <>
          <div className="verdict">
            <strong role="status">
              {!isDone
                ? 'Testing…'
                : chosen
                  ? `Furrow gets through: ${titleOf(chosen)}`
                  : 'No route reaches the relay'}
            </strong>
            {isDone && (
              <CopyButton className="quiet" label="Copy report" text={describeReport(report)} />
            )}
          </div>
          {report.notes.map((note) => (
            <Problem key={note}>{note}</Problem>
          ))}
          <ul>
            {report.routes.map((route) => (
              <li key={routeName(route)}>
                {ICONS[route.state]}
                <span>{titleOf(route)}</span>
                <small>{route.ms !== null && `${route.ms} ms`}</small>
                <small className="outcome">{outcomeOf(route)}</small>
              </li>
            ))}
          </ul>
        </>
      )}
    </section>
  );
}

export const titleOf = ({
  name,
  proxy,
}: Pick<RouteReport, 'name'> & { proxy?: string | null }): string =>
  TRANSPORT_TITLES[name] + (proxy ? ` via ${proxy.replace(/^\w+:\/\//, '')}` : '');

function outcomeOf({ state, step, error }: RouteReport): string {
  if (state === 'failed') return `Failed while ${step ?? ''}: ${error ?? ''}.`;
  return state === 'not tried'
    ? `Not tried: ${error ?? ''}.`
    : state === 'ok'
      ? 'Works.'
      : 'Trying…';
}
