import { CircleCheck, Inbox, LoaderCircle, Settings2, WifiOff } from 'lucide-react';
import type { Connection, Profile, Status } from '../../app/api/model/model.ts';
import { historyWords } from '../../app/api/model/rules.ts';
import { routeTitle } from '../../app/api/text/transport-titles.ts';
import { api } from '../state/api.ts';
import type { DialogName } from '../state/dialog-name.ts';
import { useAction } from '../state/use-action.ts';
import type { Source } from '../state/use-live.ts';

export const STATUS: Source<Status> = {
  load: () => api.call('status.get'),
  apply: (status, events) => events.findLast((event) => event.type === 'status')?.status ?? status,
};

interface Props {
  profile: Profile;
  status: Status | undefined;
  onOpen: (dialog: DialogName) => void;
}

export function StatusLine({ profile, status, onOpen }: Props) {
  const retry = useAction();
  const { connection, waiting = 0 } = status ?? {};
  const problem =
    profile.hostingProblem ?? (connection?.state === 'connecting' ? connection.problem : undefined);

  return (
    <footer className="status-line">
      <p role="status">
        {connection?.state === 'online' ? (
          <>
            <CircleCheck className="good" />
            <span
              title={`${routeTitle({ name: connection.transport, proxy: connection.proxy })}, inside TLS 1.3`}
            >
              {wordsFor(connection, profile)}
              {status?.history && `. ${historyWords(status.history)}`}
            </span>
          </>
        ) : problem ? (
          <>
            <WifiOff className="bad" />
            <span title={problem}>
              <strong>Offline.</strong> {problem}
            </span>
          </>
        ) : (
          <>
            <LoaderCircle className="spinning" />
            <span>Connecting…</span>
          </>
        )}
      </p>
      {problem && (
        <button className="quiet" onClick={() => retry.run(() => api.call('connection.retry'))}>
          Try now
        </button>
      )}
      <button className="quiet" onClick={() => onOpen('network')}>
        <Settings2 />
        {connection?.state === 'connecting' && connection.needsProxyPassword
          ? 'Sign in to the proxy'
          : 'Connection'}
      </button>
      <button className="quiet" onClick={() => onOpen('outbox')}>
        <Inbox />
        {waiting === 0
          ? 'Nothing waiting'
          : `${waiting} ${waiting === 1 ? 'message' : 'messages'} waiting`}
      </button>
    </footer>
  );
}

function wordsFor(
  { transport, proxy }: Extract<Connection, { state: 'online' }>,
  profile: Profile,
): string {
  const pace = transport === 'polling' ? ', by a slow route' : '';
  if (proxy) return `Connected through your proxy${pace}`;
  return `Connected to ${profile.kind === 'member' ? profile.relayHost : 'the relay on this computer'}${pace}`;
}
