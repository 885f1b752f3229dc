import type { Contact } from '../../app/api/model.ts';
import { api } from '../api.ts';
import { Problem } from '../controls/Notice.tsx';
import { useAction } from '../use-action.ts';

/** Stands in for the composer while the other person is a request, or blocked. */
export function Decision({ contact: { identityUrl, name, standing, last } }: { contact: Contact }) {
  const { problem, run } = useAction();
  const decide = (decision: 'contact' | 'blocked') => () =>
    run(() => api.call('contacts.decide', { identityUrl, standing: decision }));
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
            You have blocked <bdi>{name}</bdi>. What they send is discarded. They can still see your
            status.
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
