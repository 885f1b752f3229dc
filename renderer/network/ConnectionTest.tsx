import { CircleCheck, CircleMinus, CircleX, LoaderCircle, TriangleAlert } from 'lucide-react';
import { useEffect, useRef, useState } from 'react';
import { messageOf } from '../../app/api/carriers/carrier.ts';
import type { NetworkDraft, NetworkReport, RouteReport } from '../../app/api/model/network.ts';
import { describeReport, routeName } from '../../app/api/text/network-words.ts';
import { routeTitle } from '../../app/api/text/transport-titles.ts';
import { verdictOf } from '../../app/api/text/verdict.ts';
import { CopyButton } from '../controls/CopyBox.tsx';
import { Field } from '../controls/Form.tsx';
import { Problem } from '../controls/Notice.tsx';
import { api } from '../state/api.ts';

const ICONS = {
  trying: <LoaderCircle className="spinning" />,
  ok: <CircleCheck className="good" />,
  warning: <TriangleAlert className="caution" />,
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

  const isDone = report?.routes.every(({ state }) => state !== 'trying');
  useEffect(() => {
    section.current?.scrollIntoView({ block: 'start' });
  }, [isDone, problem]);

  const verdict = report && isDone ? verdictOf(report) : undefined;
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
      {pasted !== '' && !problem && (
        <div className="verdict" role="status">
          {ICONS[verdict?.level ?? 'trying']}
          <strong>{verdict?.headline ?? 'Testing…'}</strong>
          {verdict && <p>{verdict.advice}</p>}
        </div>
      )}
      {report?.notes.map((note) => (
        <Problem key={note}>{note}</Problem>
      ))}
      {report && (
        <div className="routes">
          <Routes routes={report.routes} />
          {isDone && (
            <CopyButton className="quiet" label="Copy report" text={describeReport(report)} />
          )}
        </div>
      )}
    </section>
  );
}

function Routes({ routes }: Pick<NetworkReport, 'routes'>) {
  const tried = routes.filter(({ state }) => state !== 'not tried');
  const working = tried.filter(({ state }) => state === 'ok');
  return (
    <details>
      <summary>
        Routes: {working.length} of {tried.length} work
      </summary>
      <ul>
        {routes.map((route) => (
          <li key={routeName(route)}>
            {ICONS[route.state]}
            <span>{routeTitle(route)}</span>
            <small>{route.ms !== null && `${route.ms} ms`}</small>
            <small className="outcome">
              {outcomeOf(route)}
              {route.issuer && ` Certificate issued by ${route.issuer}.`}
            </small>
          </li>
        ))}
      </ul>
    </details>
  );
}

function outcomeOf({ state, step, error }: RouteReport): string {
  if (state === 'failed') return `Failed while ${step ?? ''}: ${error ?? ''}.`;
  return state === 'not tried'
    ? `Not tried: ${error ?? ''}.`
    : state === 'ok'
      ? 'Works.'
      : 'Trying…';
}
