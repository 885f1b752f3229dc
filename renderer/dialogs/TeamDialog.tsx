import { CircleCheck, CircleX, MailPlus } from 'lucide-react';
import type { Hosting } from '../../app/api/model.ts';
import { api } from '../api.ts';
import { Loading, Problem } from '../controls/Notice.tsx';
import { VirtualList } from '../controls/VirtualList.tsx';
import { briefTime } from '../time.ts';
import { useLive } from '../use-live.ts';
import type { Source } from '../use-live.ts';
import { Dialog } from './Dialog.tsx';

const ROW_HEIGHT_PX = 37;

const PURPOSES = {
  sstp: 'Direct connections',
  tunnel: 'Through firewalls and proxies',
  http: 'Where only web pages get through',
};

const HOSTING: Source<Hosting> = {
  load: () => api.call('hosting.get'),
  isOutdatedBy: ({ type }) => type === 'contact',
};

export function TeamDialog({ onInvite, onClose }: { onInvite: () => void; onClose: () => void }) {
  const [hosting] = useLive(HOSTING);
  return (
    <Dialog title="Your team" onClose={onClose}>
      <p>
        This computer is the team’s relay. While it is off or asleep, or Furrow is not running, the
        whole team is offline.
      </p>
      {hosting.state === 'loading' && <Loading what="Loading" />}
      {hosting.state === 'failed' && <Problem>{hosting.problem}</Problem>}
      {hosting.state === 'ready' && (
        <>
          <Reach {...hosting.value} />
          <Members members={hosting.value.members} />
        </>
      )}
      <div className="actions">
        <button className="primary" autoFocus onClick={onInvite}>
          <MailPlus /> Invite someone
        </button>
      </div>
    </Dialog>
  );
}

function Reach({ address, isLocalOnly, ports }: Hosting) {
  return (
    <div className="field">
      <p>
        <strong>Address</strong> <span className="code">{address}</span>{' '}
        {isLocalOnly && <small>Only this computer can reach it.</small>}
      </p>
      {ports.map(({ purpose, port, isOpen }) => (
        <p className="port" key={purpose}>
          {isOpen ? <CircleCheck className="good" /> : <CircleX className="bad" />}
          Port {port} {isOpen ? 'is open' : 'could not be opened'}
          <small>{PURPOSES[purpose]}</small>
        </p>
      ))}
      <small>
        {ports.some(({ isOpen }) => !isOpen) &&
          'Another program may have a port, or it may need an administrator. Furrow tries again at each start. '}
        A firewall must let the open ones in.
      </small>
    </div>
  );
}

function Members({ members }: Pick<Hosting, 'members'>) {
  return (
    <>
      <strong>Members ({members.filter(({ hasJoined }) => hasJoined).length})</strong>
      <VirtualList
        className="entries"
        role="group"
        aria-label="Members"
        rows={members.map((each, key) => ({ ...each, key }))}
        usualHeight={ROW_HEIGHT_PX}
      >
        {({ name, hasJoined, expiresAt }) => (
          <p className="entry">
            <bdi>{name}</bdi>
            <small>{hasJoined ? 'Joined' : `Invited, until ${briefTime(expiresAt)}`}</small>
          </p>
        )}
      </VirtualList>
    </>
  );
}
