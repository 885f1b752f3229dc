import { CircleCheck, Inbox, LoaderCircle, WifiOff } from 'lucide-react';
import type { Profile, Status } from '../app/api/model.ts';
import { api } from './api.ts';
import type { DialogName } from './dialogs/Dialog.tsx';
import { useAction } from './use-action.ts';
import type { Source } from './use-live.ts';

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
            <span title={`SSTP inside TLS 1.3, by the transport “${connection.transport}”`}>
              {profile.kind === 'member'
                ? `Connected to ${profile.relayHost}`
                : 'Connected to the relay on this computer'}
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
      <button className="quiet" onClick={() => onOpen('outbox')}>
        <Inbox />
        {waiting === 0
          ? 'Nothing waiting'
          : `${waiting} ${waiting === 1 ? 'message' : 'messages'} waiting`}
      </button>
    </footer>
  );
}
