import { Compass } from 'lucide-react';
import { useState } from 'react';
import type { Output } from '../../app/api/commands/contract.ts';
import { byName, folded } from '../../app/api/text/folding.ts';
import { Dialog } from '../controls/Dialog.tsx';
import { Field } from '../controls/Form.tsx';
import { Loading, Notice, Problem } from '../controls/Notice.tsx';
import type { Contacts } from '../people/contacts-source.ts';
import { api } from '../state/api.ts';
import { useAction } from '../state/use-action.ts';
import { useLive } from '../state/use-live.ts';
import type { Source } from '../state/use-live.ts';

const OPEN_GROUPS: Source<Output<'groups.browse'>> = {
  load: () => api.call('groups.browse'),
  isOutdatedBy: ({ type }) => type === 'notice',
};

interface Props {
  people: Contacts['people'];
  isOnline: boolean;
  onOpen: (conversation: string) => void;
  onClose: () => void;
}

export function OpenGroupsDialog({ isOnline, ...props }: Props) {
  return (
    <Dialog title="Open groups" onClose={props.onClose}>
      {isOnline ? (
        <OpenGroups {...props} />
      ) : (
        <p>The list is on your team’s relay. It appears once you are connected.</p>
      )}
    </Dialog>
  );
}

function OpenGroups({ people, onOpen, onClose }: Omit<Props, 'isOnline'>) {
  const [live, update] = useLive(OPEN_GROUPS);
  const [query, setQuery] = useState('');
  const { problem, run } = useAction();
  if (live.state === 'loading') return <Loading what="Asking the relay" />;
  if (live.state === 'failed') return <Problem>{live.problem}</Problem>;
  if (live.value.length === 0)
    return (
      <Notice icon={Compass} title="No group is open yet" level={3}>
        <p>A member can open a group to the team in its details.</p>
      </Notice>
    );

  async function join(conversation: string): Promise<void> {
    await api.call('groups.join', { conversation });
    update((groups) =>
      groups.map((each) => (each.url === conversation ? { ...each, state: 'asked' } : each)),
    );
  }
  function open(conversation: string): void {
    onOpen(conversation);
    onClose();
  }
  const wanted = folded(query.trim());
  const matching = live.value
    .filter(({ name, topic }) => folded(`${name} ${topic}`).includes(wanted))
    .sort(byName);
  return (
    <>
      <Field label="Find a group" required={false} value={query} onChange={setQuery} autoFocus />
      <ul className="entries" tabIndex={0} aria-label="Open groups">
        {matching.map(({ url, name, topic, size, state }) => {
          const isMember = people.get(url)?.group?.isMember;
          return (
            <li key={url} className="entry">
              <div>
                <p>
                  <strong>
                    <bdi>{name}</bdi>
                  </strong>
                </p>
                <small>
                  {size} {size === 1 ? 'member' : 'members'}
                  {topic && ' · '}
                  <bdi>{topic}</bdi>
                </small>
                {!isMember && state === 'asked' && (
                  <small role="status">You are added once a member is online.</small>
                )}
              </div>
              <button
                aria-label={`${isMember ? 'Open' : 'Join'} ${name}`}
                aria-disabled={!isMember && state === 'asked'}
                onClick={() => (isMember ? open(url) : run(() => join(url)))}
              >
                {isMember ? 'Open' : 'Join'}
              </button>
            </li>
          );
        })}
        {matching.length === 0 && <li>No open group matches.</li>}
      </ul>
      <Problem>{problem}</Problem>
    </>
  );
}
