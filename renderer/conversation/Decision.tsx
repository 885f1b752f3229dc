import type { Contact } from '../../app/api/model/model.ts';
import { Problem } from '../controls/Notice.tsx';
import { api } from '../state/api.ts';
import { useAction } from '../state/use-action.ts';

/** Stands in for the composer while the other person is a request, blocked or gone, or we are out of the group. */
export function Decision({
  contact: { identityUrl, name, standing, last, group, hasLeft },
}: {
  contact: Contact;
}) {
  const { problem, run } = useAction();
  const decide = (decision: 'contact' | 'blocked') => () =>
    run(() => api.call('contacts.decide', { identityUrl, standing: decision }));
  if (hasLeft) {
    return (
      <div className="decision">
        <p>
          <bdi>{name}</bdi> has left the team. Your conversation stays here until you remove them.
        </p>
      </div>
    );
  }
  if (group && (!group.isMember || standing === 'request')) {
    return (
      <div className="decision">
        <p>
          {group.isMember
            ? 'Someone who is not your contact has added you to this group. Accept to write in it.'
            : 'You are no longer in this group. A member can add you again.'}
        </p>
        <Problem>{problem}</Problem>
        {group.isMember && (
          <div className="actions">
            <button onClick={() => run(() => api.call('contacts.remove', { identityUrl }))}>
              Leave and delete
            </button>
            <button className="primary" onClick={decide('contact')}>
              Accept
            </button>
          </div>
        )}
      </div>
    );
  }
  return (
    <div className="decision">
      <p>
        {standing === 'request' ? (
          <>
            Someone who calls themselves <bdi>{name}</bdi>{' '}
            {last
              ? 'wants to be your contact. Accept to reply.'
              : 'has joined the team. Accept to write to them.'}
          </>
        ) : (
          <>
            You have blocked <bdi>{name}</bdi>. What they send is discarded, and your status is
            hidden from them as far as it can be.
          </>
        )}
      </p>
      <Problem>{problem}</Problem>
      <div className="actions">
        {standing === 'request' && <button onClick={decide('blocked')}>Block</button>}
        <button className="primary" onClick={decide('contact')}>
          {standing === 'request' ? 'Accept' : 'Unblock'}
        </button>
      </div>
    </div>
  );
}
