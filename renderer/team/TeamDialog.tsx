import { CircleCheck, CircleX, Clock, MailPlus } from 'lucide-react';
import { useState } from 'react';
import type { Hosting } from '../../app/api/model/model.ts';
import { ConfirmDialog } from '../controls/ConfirmDialog.tsx';
import { Dialog } from '../controls/Dialog.tsx';
import { Loading, Problem } from '../controls/Notice.tsx';
import { VirtualList } from '../controls/VirtualList.tsx';
import { api } from '../state/api.ts';
import type { DialogName } from '../state/dialog-name.ts';
import { useAction } from '../state/use-action.ts';
import { useLive } from '../state/use-live.ts';
import { briefTime } from '../text/time.ts';
import { AddressWarning } from './AddressWarning.tsx';
import { HOSTING } from './hosting-source.ts';
import { MemberDevicesDialog } from './MemberDevicesDialog.tsx';

type Member = Hosting['members'][number];

const ROW_HEIGHT_PX = 45;

const PURPOSES = {
  sstp: 'Direct connections',
  tunnel: 'Through firewalls and proxies',
  http: 'Where only web pages get through',
};

interface Props {
  onOpen: (dialog: DialogName) => void;
  onClose: () => void;
}

export function TeamDialog({ onOpen, onClose }: Props) {
  const [hosting, update] = useLive(HOSTING);
  const [doomed, setDoomed] = useState<Member>();
  const [inspectedId, setInspectedId] = useState<string>();
  const { problem, run } = useAction();

  async function change({ id }: Member, action: 'lock' | 'unlock' | 'remove'): Promise<void> {
    const changed = await api.call('hosting.change', { id, action });
    update(() => changed);
  }

  const inspected =
    hosting.state === 'ready' && hosting.value.members.find(({ id }) => id === inspectedId);
  if (inspected)
    return (
      <MemberDevicesDialog
        member={inspected}
        onChange={(changed) => update(() => changed)}
        onClose={() => setInspectedId(undefined)}
      />
    );
  if (doomed) {
    return (
      <ConfirmDialog
        title={doomed.hasJoined ? 'Remove from the team?' : 'Revoke this invitation?'}
        verb={doomed.hasJoined ? 'Remove' : 'Revoke'}
        onConfirm={() => change(doomed, 'remove')}
        onClose={() => setDoomed(undefined)}
      >
        <bdi>{doomed.name}</bdi>{' '}
        {doomed.hasJoined
          ? 'can never connect again, leaves every group, and what waits for them is deleted. Everyone keeps their history. To stop them only for a while, lock them.'
          : 'can no longer join with it.'}
      </ConfirmDialog>
    );
  }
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
          <AddressWarning />
          <Reach {...hosting.value} />
          <div className="columns">
            <button onClick={() => onOpen('address')}>Change address…</button>
            <button onClick={() => onOpen('handOver')}>Hand over…</button>
          </div>
          <Members
            members={hosting.value.members}
            onRemove={setDoomed}
            onDevices={({ id }) => setInspectedId(id)}
            onLock={(member) => run(() => change(member, member.isLocked ? 'unlock' : 'lock'))}
          />
          <Problem>{problem}</Problem>
        </>
      )}
      <div className="actions">
        <button className="primary" autoFocus onClick={() => onOpen('invite')}>
          <MailPlus /> Invite someone
        </button>
      </div>
    </Dialog>
  );
}

function Reach({ address, isLocalOnly, ports: all }: Hosting) {
  const ports = all.filter(({ port }) => port > 0);
  return (
    <div className="field">
      <p>
        <strong>Address</strong> <span className="code">{address}</span>{' '}
        {isLocalOnly && <small>Only this computer can reach it.</small>}
      </p>
      {ports.map(({ purpose, port, isOpen, isNew }) => (
        <p className="port" key={purpose}>
          {isOpen ? (
            <CircleCheck className="good" />
          ) : isNew ? (
            <Clock />
          ) : (
            <CircleX className="bad" />
          )}
          Port {port}{' '}
          {isOpen ? 'is open' : isNew ? 'opens at the next start' : 'could not be opened'}
          <small>{PURPOSES[purpose]}</small>
        </p>
      ))}
      <small>
        {ports.some(({ isOpen, isNew }) => !isOpen && !isNew) &&
          'Another program may have a port, or it may need an administrator. Furrow tries again at each start. '}
        A firewall must let the open ones in.
      </small>
    </div>
  );
}

function standingOf({ isHost, isLocked, hasJoined, lastSeen, expiresAt }: Member): string {
  if (isHost) return 'You';
  if (isLocked) return 'Locked';
  if (!hasJoined) return `Invited, until ${briefTime(expiresAt)}`;
  return lastSeen ? `Joined, seen ${briefTime(lastSeen)}` : 'Joined';
}

function Members({
  members,
  onLock,
  onRemove,
  onDevices,
}: Pick<Hosting, 'members'> &
  Record<'onLock' | 'onRemove' | 'onDevices', (member: Member) => void>) {
  return (
    <>
      <strong>Members ({members.filter(({ hasJoined }) => hasJoined).length})</strong>
      <VirtualList
        className="entries"
        role="group"
        aria-label="Members"
        rows={members.map((each) => ({ ...each, key: each.id }))}
        usualHeight={ROW_HEIGHT_PX}
      >
        {(member) => (
          <div className="entry">
            <bdi>{member.name}</bdi>
            <small>{standingOf(member)}</small>
            {!member.isHost && member.hasJoined && (
              <button
                className="quiet"
                aria-label={`Devices of ${member.name}`}
                onClick={() => onDevices(member)}
              >
                Devices
              </button>
            )}
            {!member.isHost && member.hasJoined && (
              <button
                className="quiet"
                aria-label={`${member.isLocked ? 'Unlock' : 'Lock'} ${member.name}`}
                onClick={() => onLock(member)}
              >
                {member.isLocked ? 'Unlock' : 'Lock'}
              </button>
            )}
            {!member.isHost && (
              <button
                className="quiet"
                aria-label={`${member.hasJoined ? 'Remove' : 'Revoke the invitation of'} ${member.name}`}
                onClick={() => onRemove(member)}
              >
                {member.hasJoined ? 'Remove' : 'Revoke'}
              </button>
            )}
          </div>
        )}
      </VirtualList>
    </>
  );
}
